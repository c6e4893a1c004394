"""What counts as trouble, and what is told of it."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from riskmon.settings.fields import NO_FIGURES, Count, Level, Section, Share


class BacktestSettings(Section):
    window: int = Field(250, ge=30, le=30_000)  # rolling counts are stored in 16 bits
    significance: Share = 0.01
    recover_at: Share = 0.10

    @model_validator(mode="after")
    def _recovery_is_the_stricter_test(self) -> Self:
        if self.recover_at < self.significance:
            raise ValueError("recover_at must be at least significance, or alerts would flap")
        return self


class AlertSettings(Section):
    all_clear: Annotated[bool, NO_FIGURES] = False
    challengers: Annotated[bool | Literal["weekly", "monthly"], NO_FIGURES] = "weekly"
    repeat_days: Annotated[Count, NO_FIGURES] = 7
    exceedance_levels: Annotated[tuple[Level, ...] | None, NO_FIGURES] = None
    fallback_days: Count = 5
    dormant_days: Count = 30
    material_loss: float = Field(0.0001, ge=0, lt=1)

    def is_material(self, returns: Any) -> Any:
        """For a return or an array of them, whether it is a loss that reaches the floor."""
        return (returns < 0) & (returns <= -self.material_loss)


class DataSettings(Section):
    jump: Share = 0.6
    reversal: Share = 0.15
    gap_days: Count = 14
    gap_multiple: float = Field(4, gt=1)
    stale_days: int = Field(3, ge=0)


class ReviewSettings(Section):
    longest_silence_days: Count | None = None
    second_approver: bool = False


class ReportSettings(Section):
    house: str | None = None  # its name, at the head of the period report
    detailed_pages: int = Field(10, ge=0)
