"""Files: .npy, .npz and safetensors checkpoints."""
