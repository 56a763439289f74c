"""The entry point `fit`: its options, its warnings and its result."""
