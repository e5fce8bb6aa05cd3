import pytest
from pydantic import ValidationError

from btm_spark import InputError, load_config


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('timzone = "UTC"', "unknown setting 'timzone'. Did you mean 'timezone'"),
        ('stamp = "end"', "Did you mean 'readings.stamp'"),
        ('timezone = "Europe/Dubln"', "did you mean 'Europe/Dublin'"),
        ('method = "magic"', "method = 'magic': it should be 'rgvp-plus'"),
        ("interval_hours = 0.7", "interval_hours: must be 1, 0.5"),
        ("[library]\ndemand_exemplars = 0", "library.demand_exemplars = 0"),
        ("timezone = UTC", "not valid TOML"),
    ],
)
def test_a_fault_names_the_file_and_the_fix(tmp_path, text, message):
    path = tmp_path / "settings.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=message) as raised:
        load_config(path)
    assert str(raised.value).startswith(str(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_overrides_win_and_settings_are_frozen(tmp_path, encoding):
    path = tmp_path / "settings.toml"
    path.write_text('timezone = "UTC"\nmethod = "direct"\ninterval_hours = 0.083', encoding)
    config = load_config(path, method="rgvp", timezone=None)
    assert (config.timezone, config.method, config.interval_minutes) == ("UTC", "rgvp", 5)
    with pytest.raises(ValidationError):
        config.method = "direct"
