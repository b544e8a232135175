"""One module or package per paper."""
