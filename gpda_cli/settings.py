"""Every config key with its type, range and default. configs/maldi.yaml explains them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from gpda_cli.errors import ConfigError, suggest

StepName = Literal["trim", "transform", "smooth", "baseline", "align", "grid", "match", "normalise"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _may_be_empty(cls, values: Any) -> Any:
        return {} if values is None else values


class Trim(Section):
    min_mz: float | None = Field(default=None, ge=0)
    max_mz: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_mz is not None and self.max_mz is not None and self.min_mz >= self.max_mz:
            raise ValueError("min_mz must be below max_mz")
        return self


class Transform(Section):
    method: Literal["sqrt", "log"] = "sqrt"
    log_offset: float = Field(default=1.0, gt=0)


class Smooth(Section):
    method: Literal["savitzky-golay", "moving-average"] = "savitzky-golay"
    half_window_points: Annotated[int, Field(ge=1, le=1000)] | Literal["auto"] = "auto"
    zero_negatives: bool = False


class Baseline(Section):
    method: Literal["snip", "tophat", "local", "loess", "penalised"] = "snip"
    half_window_points: int = Field(default=100, ge=1, le=10_000)
    second_half_window_points: int | None = Field(default=None, ge=1, le=10_000)
    span_fraction: float = Field(default=0.1, ge=0.01, le=1)
    stiffness: float = Field(default=1e7, ge=1, le=1e12)


class Peaks(Section):
    half_window_points: Annotated[int, Field(ge=1, le=1000)] | Literal["auto"] = "auto"
    min_snr: float = Field(default=3.0, gt=0)


class Align(Section):
    tolerance_ppm: Annotated[float, Field(ge=1, le=20_000)] | Literal["auto"] = "auto"
    warp: Literal["shift", "linear", "quadratic"] = "linear"
    calibrants_mz: tuple[Annotated[float, Field(gt=0)], ...] = ()

    @model_validator(mode="after")
    def _enough(self) -> Self:
        if len(set(self.calibrants_mz)) == 1:
            raise ValueError("calibrants_mz needs at least two masses")
        return self


class Grid(Section):
    method: Literal["resample", "bin"] = "resample"
    step_mz: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _has_step(self) -> Self:
        if self.method == "bin" and self.step_mz is None:
            raise ValueError("the method 'bin' needs step_mz")
        return self


class Match(Section):
    tolerance_ppm: Annotated[float, Field(ge=0.1, le=20_000)] | Literal["auto"] = "auto"
    min_share: Annotated[float, Field(ge=0, le=1)] | Literal["auto"] = "auto"


class Normalise(Section):
    method: Literal["tic", "median", "pqn"] = "tic"
    scale_to: Literal["training-median", "one"] = "training-median"


class PreprocessSettings(Section):
    steps: tuple[StepName, ...] = ("trim", "transform", "smooth", "baseline", "align", "grid", "normalise")
    trim: Trim = Field(default_factory=Trim)
    transform: Transform = Field(default_factory=Transform)
    smooth: Smooth = Field(default_factory=Smooth)
    baseline: Baseline = Field(default_factory=Baseline)
    peaks: Peaks = Field(default_factory=Peaks)
    align: Align = Field(default_factory=Align)
    grid: Grid = Field(default_factory=Grid)
    match: Match = Field(default_factory=Match)
    normalise: Normalise = Field(default_factory=Normalise)
    average_by: str | None = None
    assume_profile: bool = False

    @model_validator(mode="after")
    def _workable(self) -> Self:
        if len(set(self.steps)) < len(self.steps):
            raise ValueError("a step may appear in steps only once")
        if "grid" in self.steps and {"trim", "align"} & set(self.steps[self.steps.index("grid") :]):
            raise ValueError("in steps, trim and align must come before grid")
        if "align" in self.steps and "grid" not in self.steps:
            raise ValueError("in steps, align needs grid after it")
        if self.for_peaks and (
            set(self.steps[: self.steps.index("match")]) - {"trim"}
            or set(self.steps[self.steps.index("match") + 1 :]) - {"normalise", "transform"}
        ):
            raise ValueError(
                "in steps, only trim may come before match, and normalise and transform after it"
            )
        if self.for_peaks and self.assume_profile:
            raise ValueError("assume_profile and the step match contradict each other")
        if self.average_by == "label":
            raise ValueError("average_by must name a column of replicates, such as group, and not label")
        return self

    @property
    def for_peaks(self) -> bool:
        return "match" in self.steps

    @property
    def does_nothing(self) -> bool:
        """Whether this is the preset `none`, which only brings spectra onto one grid."""
        return self.steps == ("grid",) and not self.grid.step_mz

    @property
    def follows_input(self) -> bool:
        """Whether the user has asked for no steps, so that peaks may get those of the preset `peaks`."""
        return not self.assume_profile and ("steps" not in self.model_fields_set or self.does_nothing)

    def with_peak_steps(self) -> "PreprocessSettings":
        return self.model_copy(update={"steps": ("trim", "match"), "assume_profile": False})


class ModelSettings(Section):
    method: Literal["auto", "paper"] = "auto"
    outlier_rate: float = Field(default=0.01, gt=0, le=0.5)
    max_cycles: int = Field(default=100, ge=1, le=100_000)
    tolerance: float = Field(default=1e-3, gt=0, le=1)


class CvSettings(Section):
    folds: int = Field(default=5, ge=2)
    repeats: int = Field(default=1, ge=1, le=1000)
    new_batch: bool = True


class Config(Section):
    preprocess: PreprocessSettings = Field(default_factory=PreprocessSettings)
    model: ModelSettings = Field(default_factory=ModelSettings)
    cv: CvSettings = Field(default_factory=CvSettings)


def validate(values: dict[str, Any], source: str) -> Config:
    try:
        return Config.model_validate(values)
    except ValidationError as error:
        faults = {_key(fault["loc"]): _explain(fault) for fault in reversed(error.errors())}
        raise ConfigError(f"{source}: " + " ".join(reversed(faults.values()))) from None


def _keys(section: type[Section], prefix: str = "") -> list[str]:
    keys = []
    for name, info in section.model_fields.items():
        keys.append(prefix + name)
        if isinstance(info.annotation, type) and issubclass(info.annotation, Section):
            keys += _keys(info.annotation, f"{prefix}{name}.")
    return keys


def _key(location: tuple[int | str, ...]) -> str:
    return ".".join(part for part in location[:3] if isinstance(part, str))


def _explain(fault: Any) -> str:
    key = _key(fault["loc"])
    if fault["type"] == "extra_forbidden":
        known = _keys(Config)
        misplaced = [other for other in known if other.startswith(key)]
        misplaced = misplaced or [other for other in known if other.endswith(f".{fault['loc'][-1]}")]
        advice = f"Did you mean {misplaced[0]!r}?" if len(misplaced) == 1 else suggest(key, known)
        return f"unknown key {key!r}. {advice}"
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}."
    if fault["type"] == "model_type":
        return f"{key} is a section of keys, and cannot be {fault['input']!r:.60}."
    wanted = fault["msg"].replace("Input", "it").replace("tuple", "list, such as [a, b]")
    return f"{key} is {fault['input']!r:.60}, but {wanted}."
