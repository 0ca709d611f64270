"""A survey's catalogue to its measurement, by way of `plan`. See docs/guides/surveys.md."""
