# Every notebook needs a line here.
website:
  sidebar:
    contents:
      - text: Overview
        href: index.ipynb
      - section: Guide
        contents:
          - guide/first_estimate.ipynb
          - guide/from_a_map.ipynb
          - guide/ground_telescope.ipynb
          - guide/non_closing_rings.ipynb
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
          - derivations/08_drift.ipynb
          - derivations/09_torus.ipynb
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
      - section: API reference
        contents:
          - api/index.ipynb
          - api/checks.ipynb
          - api/progress.ipynb
          - api/compiling.ipynb
          - api/spectra.ipynb
          - api/bands.ipynb
          - api/sampling.ipynb
          - api/moments.ipynb
          - api/layouts.ipynb
          - api/rings.ipynb
          - api/instrument.ipynb
          - api/bandpowers.ipynb
          - api/toeplitz.ipynb
          - api/wigner.ipynb
          - api/harmonics.ipynb
          - api/components.ipynb
          - api/drift.ipynb
          - api/kernel.ipynb
          - api/correlation.ipynb
          - api/lcdm.ipynb
          - api/simulate.ipynb
          - api/scan.ipynb
          - api/timestream.ipynb
          - api/covariance.ipynb
          - api/templates.ipynb
          - api/smoothing.ipynb
          - api/extent.ipynb
          - api/weighting.ipynb
          - api/splits.ipynb
          - api/datamodel.ipynb
          - api/solve.ipynb
          - api/separations.ipynb
          - api/overlap.ipynb
          - api/system.ipynb
          - api/estimator.ipynb
          - api/blocks.ipynb
          - api/sweep.ipynb
          - api/torus.ipynb
          - api/io_files.ipynb
          - api/io_cells.ipynb
          - api/io_tables.ipynb
          - api/io_spectra.ipynb
          - api/io_beams.ipynb
          - api/io_maps.ipynb
          - api/io_atomic.ipynb
          - api/io_store.ipynb
          - api/io_csv.ipynb
          - api/io_sacc.ipynb
          - api/plots.ipynb
          - api/cli.ipynb
      - contributing.ipynb
