"""Pictures of an ordinary loop u = K (r − y), with its true delays and without weights."""
