"""How the statistics scatter about the prediction: sample covariance and theory error."""
