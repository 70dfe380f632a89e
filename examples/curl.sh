#!/bin/sh
# Scores a recording, then lists seizure alerts. Usage: curl.sh URL FILE
set -e
curl --silent --show-error --fail-with-body --form file=@- "$1/v1/score" <"$2"
echo
curl --silent --show-error --fail-with-body "$1/v1/alerts?kind=seizure"
