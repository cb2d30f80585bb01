"""Depth questions for a student to answer with the cues on and off."""

import io

import ipywidgets as W

from neurokit_lib.common.markup import escape
from neurokit_lib.rendering import tasks

_KINDS = {"Nearest cell": tasks.nearest_cell, "Dendrite in front": tasks.front_dendrite}


class DepthQuiz(W.VBox):
    """Poses one question after another, and keeps apart the scores with cues and without."""

    def __init__(self, seed: int = 0) -> None:
        self._seed = seed
        self.scores: dict[bool, list[bool]] = {False: [], True: []}
        self.kind, self.cues = W.ToggleButtons(options=list(_KINDS)), W.Checkbox(description="Cues on", indent=False)
        self.question, self.verdict = W.HTML(), W.HTML()
        self.picture = W.Image(format="png", layout={"max_width": f"{tasks.SIZE[0]}px"})
        self.answers = {letter: W.Button(description=letter, layout={"width": "60px"}) for letter in "ABC"}
        for button in self.answers.values():
            button.on_click(lambda clicked: self._answer(clicked.description))
        self.kind.observe(lambda _: self._pose(), "value")
        self.cues.observe(lambda _: self._draw(), "value")
        choices = W.HBox([self.question, *self.answers.values()])
        super().__init__([W.HBox([self.kind, self.cues]), self.picture, choices, self.verdict])
        self.add_class("nk-panel")
        self._pose()

    def _pose(self) -> None:
        self._seed += 1
        self.task, self._saw_cues = _KINDS[self.kind.value](self._seed), False
        self.question.value, self.answers["C"].disabled = f"<b>{self.task.question}</b>", len(self.task.places) < 3
        self._draw()

    def _draw(self) -> None:
        self._saw_cues |= self.cues.value  # a look at the cues counts, even if they are off again
        self.task.picture(cues=self.cues.value).save(buffer := io.BytesIO(), "PNG", compress_level=1)
        self.picture.value = buffer.getvalue()

    def _answer(self, letter: str) -> None:
        self.scores[self._saw_cues].append(right := letter == self.task.answer)
        without, with_cues = (f"{sum(score)} of {len(score)}" for score in self.scores.values())
        verdict = "Right." if right else f"It was {self.task.answer}."
        self.verdict.value = escape(f"{verdict} Without cues: {without}. With cues: {with_cues}.")
        self._pose()
