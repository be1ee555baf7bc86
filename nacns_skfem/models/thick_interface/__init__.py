"""A data sheet as a phase field, whose interface is made thick enough to compute with."""
