"""The output of `butables apply` and `butables against-control`, in each form."""
