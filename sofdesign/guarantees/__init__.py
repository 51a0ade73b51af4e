"""What can be guaranteed: proofs of a design's norm, and limits on what any design can reach."""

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
