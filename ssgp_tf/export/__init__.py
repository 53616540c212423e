"""Models for other runtimes: TF Serving and ONNX."""
