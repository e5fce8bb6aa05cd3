"""`[transformers]`: their ratings, and how they heat. See docs/reference/settings.md."""

from pydantic import Field

from btm_spark.config.inputs import FileSettings


class TransformerSettings(FileSettings):
    # Of a table of ratings. What is left unset is detected.
    id_column: str | None = None
    rating_column: str | None = None
    # A rating holds at a mean of 30 °C, where the two rises give the normal hot spot of 110 °C.
    ambient_c: float = Field(default=30, ge=-50, le=60)
    top_oil_rise_c: float = Field(default=55, ge=10, le=100)
    hot_spot_rise_c: float = Field(default=25, ge=1, le=60)
    loss_ratio: float = Field(default=5, ge=0.5, le=50)
    oil_lag_hours: float = Field(default=3, ge=0.1, le=24)
    winding_lag_minutes: float = Field(default=5, ge=0.5, le=60)
