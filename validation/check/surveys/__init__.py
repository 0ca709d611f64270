"""Tests of the survey pipeline, and its fits to the real sky."""
