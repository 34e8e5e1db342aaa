"""Every statistical choice, as a form made from the options model."""

from contextlib import suppress
from functools import partial
from typing import Any

from magicgui import widgets
from qtpy.QtWidgets import QFormLayout, QLabel, QSizePolicy

from napari_ssmd.errors import InputError
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.model.wording import complaint
from napari_ssmd.gui.widgets.common import NONE, Choice, Panel, button, ignore_wheel, text_label
from napari_ssmd.screen.options import FitOptions, choices_of
from napari_ssmd.stats.inference.planning import wells_needed

SECTIONS = {
    "Fit": ["level", "design", "pair", "regularization", "robust", "orientation", "compare"],
    "Normalisation": ["normalization", "reference", "median_polish"],
    "Intervals": ["confidence", "interval", "resamples", "permutations", "folds", "seed"],
    "Cutoff": ["cutoff", "prior", "cost_ratio"],
    "Grades": ["control_strength", "grade_thresholds"],
    "Hits": [
        "treatment",
        "dose",
        "hit_reference",
        "hit_percent",
        "hit_ssmd",
        "hit_q",
        "hit_estimator",
        "hit_direction",
        "dose_bottom",
    ],
}
_TITLES = {
    "hit_percent": "least % of control",
    "hit_ssmd": "least |SSMD|",
    "hit_q": "largest q",
    "compare": "compare methods",
    "robust": "robust covariance",
}
_DEFAULTS = {name: getattr(FitOptions(), name) for names in SECTIONS.values() for name in names}
DETECT = "(detect)"
# What each word in a list of columns stands for.
_NO_COLUMN: dict[str, dict[str, str | None]] = {
    "pair": {NONE: None},
    "treatment": {NONE: None},
    "dose": {DETECT: None, NONE: ""},
}


def changed_options(options: FitOptions) -> list[str]:
    names = (name for name, default in _DEFAULTS.items() if getattr(options, name) != default)
    return [_TITLES.get(name, name.replace("_", " ")) for name in names]


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_text, value))
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


class AdvancedBox(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        form = QFormLayout()
        form.setSpacing(3)
        self.column.addLayout(form)
        self._offered: object = None
        self.setting = Choice(self._set_second_treatment)
        self.setting.setToolTip("A further column that replicates share, such as the cell line")
        self.fields: dict[str, Any] = {}
        for title, names in SECTIONS.items():
            form.addRow(QLabel(f"<b>{title}</b>"))
            for name in names:
                field = self.fields[name] = self._field(name)
                field.tooltip = FitOptions.model_fields[name].description
                field.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
                ignore_wheel(field.native)
                form.addRow(_TITLES.get(name, name.replace("_", " ")), field.native)
                if name == "treatment":
                    form.addRow("together with", self.setting)
        self.expected = widgets.FloatSpinBox(value=5, min=0, max=1000, step=0.5)
        ignore_wheel(self.expected.native)
        self.expected.changed.connect(self._plan)
        self.plan = text_label()
        form.addRow(QLabel("<b>Wells needed</b>"))
        form.addRow("expected SSMD", self.expected.native)
        self.add(self.plan)
        self.add(button("Restore defaults", lambda: self.state.change(**_DEFAULTS)))
        self.follow(
            self._show,
            self.state.options_changed,
            self.state.cutoff_changed,
            self.state.result_changed,
        )
        self._show()

    def _field(self, name: str) -> Any:
        choices = choices_of(name)
        if FitOptions.model_fields[name].annotation is bool:
            field = widgets.CheckBox(text="")
        elif name in _NO_COLUMN or (choices and name not in ("cutoff", "prior")):
            field = widgets.ComboBox(choices=choices or list(_NO_COLUMN[name]))
        elif name == "cutoff":  # a method from the list, or a typed score
            field = widgets.ComboBox(choices=choices)
            field.native.setEditable(True)
            field.native.setInsertPolicy(field.native.InsertPolicy.NoInsert)
            field.native.activated.connect(lambda _: self._typed(name, field.native.lineEdit()))
            field.native.lineEdit().editingFinished.connect(
                partial(self._typed, name, field.native.lineEdit())
            )
            return field
        else:
            field = widgets.LineEdit()
            field.native.setPlaceholderText("automatic")
            field.native.editingFinished.connect(partial(self._typed, name, field.native))
            return field
        field.changed.connect(
            lambda value: self.state.change(**{name: _NO_COLUMN.get(name, {}).get(value, value)})
        )
        return field

    def _set_second_treatment(self, column: str) -> None:
        first, *others = self.state.options.treatment_columns
        self.state.change(treatment=[first] if column == NONE else [first, column, *others[1:]])

    def _typed(self, name: str, edit: Any) -> None:
        text = edit.text().strip()
        if text != _text(getattr(self.state.experiment.shown_inputs.options, name)):
            value = (
                text.replace(",", " ").split()
                if name == "grade_thresholds"
                else text.replace(",", ".")
            )
            self.state.change(**{name: value or FitOptions.model_fields[name].default})

    def _show(self) -> None:
        data, options, *_ = self.state.experiment.shown_inputs
        for name, field in self.fields.items():
            value = getattr(options, name)
            if name == "treatment":
                value = next(iter(options.treatment_columns), None)
            with field.changed.blocked():
                if name == "cutoff":
                    field.native.setEditText(_text(value))
                elif name in _NO_COLUMN:
                    if self._offered is not data:
                        field.choices = [
                            *_NO_COLUMN[name],
                            *([] if data is None else _annotations(data)),
                        ]
                    with suppress(ValueError):
                        words = {meant: word for word, meant in _NO_COLUMN[name].items()}
                        field.value = words.get(value, value)
                else:
                    field.value = _text(value) if isinstance(field, widgets.LineEdit) else value
        self._offered = data
        second = [*options.treatment_columns[1:], NONE][0]
        self.setting.offer([NONE, *self.fields["treatment"].choices[1:]], second)
        self.setting.setEnabled(bool(options.treatment))
        self._plan()

    def _plan(self, *_: object) -> None:
        threshold = self.state.options.thresholds[0]
        try:
            wells = wells_needed(self.expected.value, threshold)
            self.plan.setText(
                f"{wells} wells per control show an SSMD above {threshold:g} with 80% power."
            )
        except InputError as error:
            self.plan.setText(complaint(error))


def _annotations(data: Any) -> list[str]:
    """Columns that can name a pair, a treatment or a dose: those with repeated values."""
    head = data.table.iloc[:2000]
    kinds = head.dtypes.items()
    return [
        name
        for name, kind in kinds
        if kind.kind != "f" or len(set(head[name].to_numpy()[:200].tolist())) <= 100
    ]
