"""A dendrite's phase field, in the thin-interface limit of Karma and Rappel (1998)."""
