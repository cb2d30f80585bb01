import functools
import hashlib
import re
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from neurokit_lib import InputError, meshing
from neurokit_lib.cli import main
from neurokit_lib.common import samples
from neurokit_lib.common.settings import from_mapping
from neurokit_lib.common.settings_file import save_settings
from neurokit_lib.report.catalogue import find
from neurokit_widgets.model import Model

CELL = b"1 2 0 0 0 1 -1\n2 2 30 0 0 1 1\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A mirror on loopback that holds the one sample in the catalogue."""
    file = samples.File("twig.swc", "a twig.swc", hashlib.sha256(CELL).hexdigest(), len(CELL))
    monkeypatch.setattr(samples, "catalogue", lambda: {"twig": samples.Sample("twig", "", "", "", "", [file])})
    (tmp_path / file.place).write_bytes(CELL)
    with ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("NEUROKIT_SAMPLES_URL", f"http://127.0.0.1:{http.server_port}")
        monkeypatch.setenv("NEUROKIT_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield http
        http.shutdown()


def test_a_sample_is_a_source_and_is_saved_by_name(server, tmp_path):
    model = Model(meshing.run(meshing.Settings()), meshing.run)
    model.update(source="sample:twig")
    assert model.result.cell.neurite_length == 30
    save_settings(model.settings, tmp_path / "s.yaml", "neuron_mesh")
    assert "source: sample:twig" in (tmp_path / "s.yaml").read_text()


def test_a_wrong_download_is_not_kept(server, tmp_path):
    (tmp_path / "a twig.swc").write_text("something else")
    with pytest.raises(InputError, match="SHA-256"):
        samples.fetch("twig")
    assert not any((tmp_path / "cache/samples/twig").iterdir())


def test_offline_it_says_what_to_save_where_and_then_uses_that(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError, match=r"no connection(?s:.*)/a%20twig\.swc") as refusal:
        samples.fetch("twig")
    with open(str(refusal.value).rpartition(" as ")[2], "wb") as by_hand:  # noqa: PTH123
        by_hand.write(CELL)
    assert samples.fetch("twig").read_bytes() == CELL
    with pytest.raises(InputError, match="Did you mean 'twig'"):
        samples.fetch("twigg")


def test_the_catalogue_pins_the_real_files_and_its_commands_are_valid(data, capsys):
    sizes = {file.n_bytes for sample in samples.catalogue().values() for file in sample.files}
    real = {hashlib.sha256(p.read_bytes()).hexdigest() for p in data.rglob("*.*") if p.stat().st_size in sizes}
    with pytest.raises(SystemExit):
        main(["samples"])
    listing = " ".join(capsys.readouterr().out.split())
    for sample in samples.catalogue().values():
        assert all(file.sha256 in real and re.search("/[0-9a-f]{40}/", file.place) for file in sample.files)
        assert all(text in listing for text in (sample.name, sample.licence, sample.credit))
        report, *words = sample.usage.split()
        assert from_mapping(find(report).settings_class, dict(zip(words[1::3], words[2::3], strict=True))).source
