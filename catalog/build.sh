#!/bin/sh
# Build or extend the shipped catalogue. Run it from the project's root; it takes about three hours on two cores.
# It can be stopped at any time, and goes on from what the folder holds.
set -eu
mepsat=${MEPSAT:-mepsat}
export MEPSAT_CATALOG="${FOLDER:-catalog/data}"

"$mepsat" rediscover --store

# The repaired replacing arrays, the plans that they give, and arrays that are slow to find or to rule out.
set -f
while read -r request; do
    # shellcheck disable=SC2086
    "$mepsat" find $request >/dev/null || [ $? -eq 3 ]
done <<'END'
{3^2}.{2^2} --runs 8 --blocks 2
{3^4} --runs 10 --blocks 2
{4^4} --runs 14 --blocks 2
{3^2}.2^2 --runs 8 --blocks 2
{3^4} --runs 10 --blocks 2 --through A
{4^4} --runs 14 --blocks 2 --through A --time-limit 300
{3^2}^5.{2^2}^5 --runs 32
{3^4}^6 --runs 50
{4^4}^8 --runs 98
3^31 --runs 64 --max-class 1 --first --time-limit 120
3^31 --runs 64 --max-class 1
7.2^12 --runs 28 --max-class 1 --equal-replication --first --time-limit 120
3^12 --runs 36 --max-class 1 --first --time-limit 60
12.3^12 --runs 36 --max-class 1 --first --time-limit 60
4.3^13 --runs 36 --max-class 1 --first --time-limit 60
3^13.2^4 --runs 36 --max-class 1 --first --time-limit 60
3^12.2^11 --runs 36 --max-class 1 --first --time-limit 60
6.3^12.2^2 --runs 36 --max-class 1 --first --time-limit 60
6.3^9.2^3 --runs 36 --max-class 1 --equal-replication --first --time-limit 60
6.3^8.2^10 --runs 36 --max-class 1 --first --time-limit 60
6^2.3^8.2 --runs 36 --max-class 1 --equal-replication --first --time-limit 60
6.4.2^12 --runs 24 --max-class 1 --equal-replication --time-limit 1h
6.2^15 --runs 24 --max-class 1 --equal-replication --time-limit 1h
END

# The largest determinants of two-level plans.
for runs in 17 18 19 21 22 23 25 26 27 29 30 31; do
    "$mepsat" find "{2^$((runs - 1))}" --runs "$runs" --time-limit 2m >/dev/null
done

# The cases of up to 16 runs nearly all close. The others get their turns by what they promise.
"$mepsat" catalog extend --max-runs 16 --time-limit 30m
"$mepsat" catalog extend --min-runs 25 --max-runs 36 --max-factors 10 --time-limit 1h
"$mepsat" catalog extend --min-runs 17 --max-runs 24 --time-limit 45m
"$mepsat" catalog extend --max-runs 36 --max-factors 3 --time-limit 10m

"$mepsat" catalog verify --no-shipped
# Only plans and proofs ship.
rm -rf "$MEPSAT_CATALOG/changes.jsonl" "$MEPSAT_CATALOG/extend.log" "$MEPSAT_CATALOG/progress"
