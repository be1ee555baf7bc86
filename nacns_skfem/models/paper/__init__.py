"""The phase-field model of Brunk and Höhn (2026), with their scheme and a step of second order.

With the paper open, read `forms`, `context` and `laws`, and then `step` and `model`.
"""
