"""The approximate inverse of a PI operator."""
