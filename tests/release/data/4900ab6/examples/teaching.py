import nacns_skfem as nacns
from nacns_skfem.exercises import check

width = None  # the student's answer
check(width, nacns.Material().interface_width(), "The width grows with γ.", rtol=0.01)
