"""The functions and classes that `import ictal` offers for work in process."""
