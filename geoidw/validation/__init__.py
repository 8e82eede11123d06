"""Cross-validation, tuning and the local expected error."""
