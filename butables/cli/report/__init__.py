"""The output of `butables apply`, in each of its forms."""
