"""The station and measurement files of DynAdjust."""
