"""Many independent realisations, on threads or on a cluster."""
