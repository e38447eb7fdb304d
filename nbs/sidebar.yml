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
          - guide/from_a_time_stream.ipynb
          - guide/own_files.ipynb
          - guide/ground_telescope.ipynb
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
          - derivations/08_drift.ipynb
          - derivations/09_torus.ipynb
          - derivations/10_time_streams.ipynb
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
          - section: base
            contents:
              - api/base/arrays.ipynb
              - api/base/checks.ipynb
              - api/base/compiling.ipynb
              - api/base/linalg.ipynb
              - api/base/messages.ipynb
              - api/base/running.ipynb
              - api/base/sphere.ipynb
              - api/base/testing.ipynb
          - section: values
            contents:
              - api/values/index.ipynb
              - api/values/sky_spectra.ipynb
              - api/values/bands.ipynb
              - api/values/sampling.ipynb
              - api/values/centres.ipynb
              - api/values/drift_moments.ipynb
              - api/values/stream.ipynb
              - api/values/rings.ipynb
              - api/values/ring_spectra.ipynb
              - api/values/split_spectra.ipynb
              - api/values/beam.ipynb
              - api/values/noise.ipynb
              - api/values/band_powers.ipynb
          - section: theory
            contents:
              - api/theory/index.ipynb
              - api/theory/wigner.ipynb
              - api/theory/harmonics.ipynb
              - api/theory/components.ipynb
              - api/theory/drift_series.ipynb
              - api/theory/landings.ipynb
              - api/theory/kernel.ipynb
              - api/theory/sample_correlation.ipynb
              - api/theory/lcdm.ipynb
          - section: simulation
            contents:
              - api/simulation/index.ipynb
              - api/simulation/scan.ipynb
              - api/simulation/gaussian_rings.ipynb
              - api/simulation/detector_streams.ipynb
          - section: reduction
            contents:
              - api/reduction/block_toeplitz.ipynb
              - api/reduction/fold.ipynb
              - api/reduction/fourier_fit.ipynb
              - api/reduction/from_pointing.ipynb
              - api/reduction/turn_finding.ipynb
          - section: inference
            contents:
              - api/inference/data_sets.ipynb
              - api/inference/diagnostics.ipynb
              - api/inference/extent.ipynb
              - api/inference/fitted_fiducial.ipynb
              - api/inference/guards.ipynb
              - api/inference/marginalise.ipynb
              - api/inference/mode_covariance.ipynb
              - api/inference/mode_selection.ipynb
              - api/inference/model_power.ipynb
              - api/inference/observation.ipynb
              - api/inference/plan.ipynb
              - api/inference/solution.ipynb
              - api/inference/splits.ipynb
          - section: ringwise
            contents:
              - api/ringwise/estimator.ipynb
              - api/ringwise/joint_fit.ipynb
              - api/ringwise/one_radius.ipynb
              - api/ringwise/overlap.ipynb
              - api/ringwise/pair_angles.ipynb
              - api/ringwise/weighting.ipynb
          - section: optimal
            contents:
              - api/optimal/block_design.ipynb
              - api/optimal/block_filter.ipynb
              - api/optimal/block_fisher.ipynb
              - api/optimal/fisher_sum.ipynb
              - api/optimal/torus.ipynb
              - api/optimal/torus_data.ipynb
              - api/optimal/torus_sky.ipynb
          - section: io
            contents:
              - api/io/atomic.ipynb
              - api/io/beams.ipynb
              - api/io/cells.ipynb
              - api/io/csv.ipynb
              - api/io/files.ipynb
              - api/io/litebird.ipynb
              - api/io/maps.ipynb
              - api/io/observation.ipynb
              - api/io/sacc.ipynb
              - api/io/spectra.ipynb
              - api/io/store.ipynb
              - api/io/tables.ipynb
              - api/io/toast.ipynb
          - section: cli
            contents:
              - api/cli/index.ipynb
              - api/cli/commands.ipynb
              - api/cli/parser.ipynb
              - api/cli/running.ipynb
          - api/parallel.ipynb
          - api/plots.ipynb
          - api/released.ipynb
      - contributing.ipynb
