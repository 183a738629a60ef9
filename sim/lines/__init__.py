"""Drawing and synthesizing sources that radiate in many lines."""
