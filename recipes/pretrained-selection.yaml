description: Compares ways to reduce a pretrained encoder's 288 columns to 40, by selection or projection
extends: mono
labels_from: mono
frontend:
  - onnx: {path: moonshine-tiny}
  - frame-rate
  - lda: {dim: 40}
classifier:
  gmm-hmm: {iterations: 12, realignments: 0, mmi_iterations: 0}
sweep:
  method:
    random:  # drawn by numpy.random.default_rng(0).choice(288, 40, replace=False)
      frontend.2:
        columns:
          keep: [
            onnx0, onnx4, onnx6, onnx9, onnx10, onnx19, onnx22, onnx25, onnx45, onnx49, onnx67,
            onnx74, onnx77, onnx85, onnx107, onnx121, onnx128, onnx131, onnx138, onnx144, onnx149,
            onnx152, onnx153, onnx158, onnx159, onnx167, onnx168, onnx181, onnx192, onnx202,
            onnx209, onnx211, onnx220, onnx234, onnx236, onnx237, onnx243, onnx250, onnx255,
            onnx276]
    mmi: {frontend.2: {mmi: {count: 40}}}
    mmi, joint: {frontend.2: {mmi: {count: 40, criterion: joint, swap: 20, frames: 40000}}}
    maxent-select: {frontend.2: {maxent-select: {count: 40, per_step: 80, frames: 100000}}}
    pca: {frontend.2: {pca: {dim: 40}}}
    lda: {}
    mi-transform: {frontend.2: {mi-transform: {dim: 40}}}
