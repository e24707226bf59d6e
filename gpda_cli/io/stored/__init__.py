"""Model, `.npz` and `cv` files. Only this package knows their keys."""
