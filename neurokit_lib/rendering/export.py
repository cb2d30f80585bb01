"""A scene turning once, as a movie."""

import numpy as np
from scipy.spatial.transform import Rotation

from neurokit_lib.common.errors import InputError, StrPath
from neurokit_lib.common.files import whole_file
from neurokit_lib.common.progress import track
from neurokit_lib.rendering.camera import Camera
from neurokit_lib.rendering.frame import render
from neurokit_lib.rendering.scene import Scene
from neurokit_lib.rendering.settings import Style


def save_turntable(
    scene: Scene,
    camera: Camera,
    path: StrPath,
    size: tuple[int, int] = (1280, 720),
    style: Style | None = None,
    *,
    n_frames: int = 180,
    rate_hz: int = 30,
) -> None:
    """Write an MP4 in which the camera circles its target once, about its up direction. Odd sizes lose a pixel."""
    import av

    if n_frames < 1:
        raise InputError(f"n_frames is {n_frames}; a movie needs at least one.", path)
    size, axis = (size[0] - size[0] % 2, size[1] - size[1] % 2), np.divide(camera.up, np.linalg.norm(camera.up))
    with whole_file(path) as draft, draft.open("wb") as file, av.open(file, "w", format="mp4") as movie:
        if "libx264" in av.codecs_available:
            stream = movie.add_stream("libx264", rate_hz, {"crf": "18", "preset": "veryfast"})
        else:
            stream = movie.add_stream("mpeg4", rate_hz, bit_rate=10 * size[0] * size[1])
        codec = stream.codec_context
        codec.width, codec.height, codec.pix_fmt = *size, "yuv420p"
        for index in track(range(n_frames), "Turntable"):
            turn = Rotation.from_rotvec(2 * np.pi * index / n_frames * axis)
            position = camera.target + turn.apply(np.subtract(camera.position, camera.target))
            frame = render(scene, Camera(position, camera.target, camera.up, camera.fov_deg), size, style)
            movie.mux(stream.encode(av.VideoFrame.from_image(frame.picture())))
        movie.mux(stream.encode())
