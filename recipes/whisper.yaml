description: The encoder of Whisper base, scored by a TDNN, with a 5-gram
extends: wav2vec2
change:
  - {replace: encoder, with: {encoder: {model: openai/whisper-base, pad: false}}}
