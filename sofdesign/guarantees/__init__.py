"""Certificates of a design's norm, and lower bounds for controllers of any order."""

from sofdesign.guarantees.bound import LowerBound, lower_bound, optimum_exceeds
from sofdesign.guarantees.certificate import Certificate
from sofdesign.guarantees.certificate_search import NoCertificateError, certify

__all__ = [
    "Certificate",
    "LowerBound",
    "NoCertificateError",
    "certify",
    "lower_bound",
    "optimum_exceeds",
]
