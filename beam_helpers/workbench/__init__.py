"""Beyond the paper: sampling, tuning, case files, studies and reports. The core never imports it."""
