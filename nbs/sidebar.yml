# Every notebook outside api/ needs a line here. The modules are behind modules.ipynb: while a
# subpackage is being read, the build lists its modules there, as its opening page links them.
website:
  sidebar:
    contents:
      - text: Overview
        href: index.ipynb
      - section: Guide
        contents:
          - guide/first_estimate.ipynb
          - guide/explore.ipynb
          - guide/from_a_map.ipynb
          - guide/from_a_time_stream.ipynb
          - guide/own_files.ipynb
          - guide/ground_telescope.ipynb
          - guide/masked_sky.ipynb
          - guide/blemishes.ipynb
          - guide/instrument.ipynb
          - guide/season.ipynb
          - guide/one_command.ipynb
          - guide/exact_tau.ipynb
          - guide/real_galaxy.ipynb
          - guide/pictures.ipynb
          - guide/forecast.ipynb
          - guide/non_closing_rings.ipynb
          - guide/many_files.ipynb
          - guide/conventions.ipynb
          - guide/performance.ipynb
      - section: Derivations
        contents:
          - derivations/index.ipynb
          - derivations/01_polarimeter.ipynb
          - derivations/02_spin_harmonics.ipynb
          - derivations/03_eth.ipynb
          - derivations/04_recursion.ipynb
          - derivations/05_ring_spectra.ipynb
          - derivations/06_estimators.ipynb
          - derivations/07_covariance.ipynb
          - derivations/14_default_estimator.ipynb
          - derivations/08_drift.ipynb
          - derivations/09_torus.ipynb
          - derivations/10_time_streams.ipynb
          - derivations/11_masked_rings.ipynb
          - derivations/12_optimal.ipynb
          - derivations/13_likelihood.ipynb
          - derivations/17_low_modes.ipynb
          - derivations/15_moments.ipynb
          - derivations/16_beams.ipynb
      - section: The paper
        contents:
          - paper/index.ipynb
          - paper/01_geometry.ipynb
          - paper/02_theory.ipynb
          - paper/03_simulations.ipynb
          - paper/04_three_radii.ipynb
          - paper/05_weights_and_geometry.ipynb
          - paper/06_b_modes_and_rotation.ipynb
          - paper/errata.ipynb
      - api/index.ipynb
      - modules.ipynb
      - contributing.ipynb
      - changelog.ipynb
