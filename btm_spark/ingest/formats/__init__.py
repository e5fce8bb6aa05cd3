"""From the text of an export to stamped values. `base.py` has what a format must offer."""
