"""The `stable` method, and the p-stable draws and estimators that other methods share."""
