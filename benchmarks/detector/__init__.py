"""The model card's tables. Every person is tested on a model that was fitted without them."""
