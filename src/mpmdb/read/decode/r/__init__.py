"""R's saved files, read without R and without evaluating anything in them."""
