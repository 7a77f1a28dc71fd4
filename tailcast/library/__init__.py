"""The inside of the Python library. Only what `tailcast.__all__` lists is public.

Every process of Tailcast imports this package, so it loads other packages only when they are used.
"""
