description: For `info`, the bits that peak frequencies and energies add to 13 cepstra (figure 3)
extends: spectral-peaks
sweep:
  added:
    nothing:
      frontend.0:
        mfcc: &mfcc {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
    two cepstra: {frontend.0: {mfcc: *mfcc}, frontend.mfcc.num_ceps: 15}
    frequencies: {frontend.spectral-peaks.output: frequency}
    energies: {}
