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
    steps:
      - uses: actions/checkout@v4
        with:
          ref: ${{ github.event.pull_request.base.sha }}
          path: old
      - uses: actions/checkout@v4
        with:
          path: new
      - run: old/scripts/gpu-check old-results
      - run: new/scripts/gpu-check new-results
      - name: Compare
        shell: bash # with pipefail, so that a regression fails the job
        run: |
          new/build/release/bin/yieldbench compare old-results/throughput.json new-results/throughput.json |
            tee -a "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: throughput
          path: "*-results"
