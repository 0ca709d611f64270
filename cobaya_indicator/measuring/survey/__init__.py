"""A survey's catalogue to a `Measurement`. `pipeline` lists the steps; see docs/surveys.md."""
