"""ONNX Runtime, OpenVINO and TensorFlow behind one protocol. Each is imported only when it is chosen."""
