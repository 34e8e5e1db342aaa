name: napari-ssmd
display_name: SSMD
icon: napari_ssmd.gui:icon.svg
categories: [Measurement, Visualization]
contributions:
  commands:
    - id: napari-ssmd.signature
      title: Fit an SSMD signature
      python_name: napari_ssmd.gui.signature_dock:SignatureDock
    - id: napari-ssmd.qc
      title: Grade plates and call hits
      python_name: napari_ssmd.gui.qc_dock:QcDock
    - id: napari-ssmd.sample
      title: Open the simulated plate
      python_name: napari_ssmd.gui.demo:sample_layers
  widgets:
    - command: napari-ssmd.signature
      display_name: Signature
    - command: napari-ssmd.qc
      display_name: Plate QC and hits
  sample_data:
    - command: napari-ssmd.sample
      key: plate
      display_name: Simulated 96-well plate
  menus:
    napari/layers/measure:
      - command: napari-ssmd.signature
    napari/layers/classify:
      - command: napari-ssmd.signature
