"""The layout that all panels share: source on top, controls on the left, view on the right, Save below."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from importlib.resources import files
from pathlib import Path
from typing import Any, ClassVar

import ipywidgets as W
from IPython import get_ipython

from neurokit_lib import InputError
from neurokit_lib.common.files import unused_path, whole_folder
from neurokit_lib.common.settings import Parameter, parameters
from neurokit_lib.common.settings_file import save_settings
from neurokit_widgets.chooser import FileChooser
from neurokit_widgets.controls import chosen, control, follow, label
from neurokit_widgets.messages import ProgressBar, message_html
from neurokit_widgets.model import Model


class Panel(W.VBox):
    """Controls made from a model's settings, beside a view of its result.

    Parameters
    ----------
    report
        The report that replays this panel's saved settings.
    groups
        Headings, each with the names of its settings or with widgets of the panel's own. The first is open.
    saves
        For each button beside *Save settings*: a suffix for the name that the user typed ("" for a whole folder),
        and the function that writes there. Nothing is ever saved over an existing file.
    suffixes, folders
        What the `source` chooser offers.
    continuous
        The settings that are quick enough to follow a slider while it is dragged.

    Attributes
    ----------
    controls, buttons
        By setting name and by button text, so that tests and scripts can work the panel without a browser.
    """

    _open: ClassVar[dict[tuple[str, str], "Panel"]] = {}

    def __init__(
        self,
        report: str,
        model: Model[Any, Any],
        view: W.Widget,
        groups: Mapping[str, Sequence[str | W.Widget]],
        saves: Mapping[str, tuple[str | Callable[[], str], Callable[[Path], object]]] | None = None,
        *,
        suffixes: Sequence[str] = (),
        folders: bool = False,
        continuous: Sequence[str] = (),
    ) -> None:
        self.model, self._syncing, self._continuous = model, False, continuous
        self._parameters = parameters(model.settings)
        self._headings = {item: title for title, items in groups.items() for item in items if isinstance(item, str)}
        self.controls: dict[str, W.Widget] = {}
        self.buttons: dict[str, W.Button] = {}
        self.status, self.progress = W.HTML().add_class("nk-status"), ProgressBar().add_class("nk-progress")
        self.save_as = W.Text(report, description="Save as", tooltip="A name or a path, without its suffix")
        source = FileChooser(
            model.settings.source,
            "Source",
            "Empty: simulated data. Type a path or sample:NAME, or browse.",
            suffixes,
            folders=folders,
        )
        self._wire("source", source)
        sections = [W.VBox([self._control(item) for item in items]) for items in groups.values()]
        sidebar = W.Accordion(sections, titles=tuple(groups), selected_index=0).add_class("nk-sidebar")
        writers = {**(saves or {}), "Save settings": (".yaml", lambda to: save_settings(model.settings, to, report))}
        for text, (suffix, write) in writers.items():
            self.buttons[text] = W.Button(description=text, icon="download", layout={"width": "auto"})
            self.buttons[text].on_click(lambda _, suffix=suffix, write=write: self._save(suffix, write))
        style = W.HTML(f"<style>{(files('neurokit_widgets.static') / 'panel.css').read_text('utf-8')}</style>")
        body = W.HBox([sidebar, W.VBox([view]).add_class("nk-view")])
        footer = W.HBox([self.save_as, *self.buttons.values()]).add_class("nk-footer")
        super().__init__([style.add_class("nk-style"), source, body, self.progress, self.status, footer])
        self.add_class("nk-panel")
        model.subscribe(self._follow_model)
        self._replace_previous(report)

    def change(self, **changes: Any) -> None:
        """Change settings as the controls do, with progress shown."""
        if self.model.error:
            self.status.value = ""  # the last refusal would seem to be about this change
        with self.progress.watch():
            self.model.update(**changes)

    def attempt(self, action: Callable[[], object]) -> None:
        """Run a button's action with progress shown. Text that it returns, or its refusal, appears as the status."""
        try:
            with self.progress.watch():
                outcome = action()
        except InputError as error:
            self.status.value = message_html(str(error), "error")
        else:
            if isinstance(outcome, str):
                self.status.value = message_html(outcome)

    def _control(self, item: str | W.Widget) -> W.Widget:
        if not isinstance(item, str):
            return item
        parameter: Parameter = self._parameters[item]
        value = getattr(self.model.settings, item)
        if parameter.path and not parameter.many:
            return self._wire(item, FileChooser(value or "", label(parameter), parameter.help, folders=True))
        return self._wire(item, control(parameter, value, continuous=item in self._continuous))

    def _wire(self, name: str, widget: W.Widget) -> W.Widget:
        def changed(_change: Any) -> None:
            if not self._syncing and (value := chosen(widget, self.model.wanted[name])) != self.model.wanted[name]:
                self.change(**{name: value})

        widget.observe(changed, "value")
        self.controls[name] = widget
        return widget

    def _follow_model(self) -> None:
        model = self.model
        notes = [message_html(self._with_directions(text), "warning") for text in model.warnings]
        self.status.value = message_html(self._with_directions(model.error), "error") if model.error else "".join(notes)
        (self.add_class if model.error else self.remove_class)("nk-refused")
        for button in self.buttons.values():
            button.disabled = bool(model.error)  # the controls no longer describe the result
        if not model.error:
            self._syncing = True
            try:
                for name, widget in self.controls.items():
                    follow(widget, self._parameters[name], getattr(model.settings, name))
            finally:
                self._syncing = False

    def _with_directions(self, message: str) -> str:
        """A message names a setting as a script would. Add where its control is, since that may be folded away."""
        named = re.findall(r"\b(?:[Ss]et|Give|Raise|Lower) (\w+)|(?<![\w/.-])([a-z]+_\w+)(?![\w/-]|\.\w)", message)
        names = dict.fromkeys(name for pair in named for name in pair if name in self._headings)
        directions = (f"“{label(self._parameters[name])}” is under “{self._headings[name]}”." for name in names)
        return ("\n" if "\n" in message else " ").join([message, *directions])

    def _save(self, suffix: str | Callable[[], str], write: Callable[[Path], object]) -> None:
        def save() -> str:
            if not (name := self.save_as.value.strip()):
                raise InputError("Type a name to save under.")
            ending = suffix if isinstance(suffix, str) else suffix()
            target = unused_path(name.removesuffix(ending) + ending)
            with nullcontext(target) if ending else whole_folder(target) as draft:
                write(draft)
            return f"Saved {target}"

        self.attempt(save)

    def _replace_previous(self, report: str) -> None:
        """Close the panel that an earlier run of this cell made. A subclass frees its resources in `close`."""
        parent = getattr(get_ipython(), "parent_header", None) or {}
        key = (report, parent.get("metadata", {}).get("cellId", ""))
        if previous := self._open.get(key):
            previous.close()
        self._open[key] = self

    def close(self) -> None:
        for key in [key for key, panel in self._open.items() if panel is self]:
            del self._open[key]
        for child in self.children:
            _close_tree(child)
        super().close()


def _close_tree(widget: W.Widget) -> None:
    for child in getattr(widget, "children", ()):
        _close_tree(child)
    widget.close()
