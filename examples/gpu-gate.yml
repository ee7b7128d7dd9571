# A GitHub workflow for a self-hosted runner with a GPU. Copy it to .github/workflows/.
# Both commits are timed on the same runner, so that no stored figure goes stale.
name: throughput
on: pull_request
permissions:
  contents: read
jobs:
  gate:
    # A self-hosted runner should not run code from forks.
    if: github.event.pull_request.head.repo.full_name == github.repository
    runs-on: [self-hosted, linux, gpu]
    timeout-minutes: 90
    defaults:
      run:
        shell: bash # with pipefail, so that a regression fails the job
    env:
      # Outside both checkouts, so that LibTorch and the other pinned libraries are installed once.
      YIELDBENCH_PINNED_PREFIX: ${{ github.workspace }}/pinned
    steps:
      # The builds are kept from job to job.
      - uses: actions/checkout@v4
        with:
          ref: ${{ github.event.pull_request.base.sha }}
          path: old
          clean: false
      - uses: actions/checkout@v4
        with:
          path: new
          clean: false
      - name: Remove all else that the last job left
        run: |
          rm -rf old-results new-results
          git -C old clean -ffdx -e /build
          git -C new clean -ffdx -e /build
      - name: Check the change
        run: |
          new/scripts/build
          new/scripts/gpu-check new-results | tee -a "$GITHUB_STEP_SUMMARY"
      # A base that is broken must not block the change that mends it.
      - name: Time the base
        continue-on-error: true
        run: |
          old/scripts/build
          old/scripts/gpu-check old-results
      - name: Compare
        run: |
          if grep -qs -e '^- rates: passed' -e '^- benchmarks: passed' old-results/result.md; then
            new/build/release/bin/yieldbench compare old-results/throughput.json new-results/throughput.json
          else
            echo "The base could not be timed, so only the change itself was checked."
          fi | tee -a "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: throughput
          path: "*-results"
