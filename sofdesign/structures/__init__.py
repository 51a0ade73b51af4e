"""Controller structures, each an affine family of gains [[Ak, Bk], [Ck, Dk]] with bounds."""
