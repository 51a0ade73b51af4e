"""Loop-tuning problems with values to reach, and a judge that shares no numerics with sofdesign."""
