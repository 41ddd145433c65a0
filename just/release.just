# Checks before a release, which CI leaves out.

last_release := "2bff2f7"

# Install the last commit from git and from packaged crates, delete the sources, and use each copy
installs:
    just/installs.sh "{{target}}/installs"

# Compare the public interface of each library with that of the last release
semver baseline=last_release:
    #!/usr/bin/env bash
    set -euo pipefail
    packages=()
    for library in $(git ls-tree -r --name-only "{{baseline}}" | grep '/src/lib.rs$'); do
        manifest=$(git show "{{baseline}}:${library%src/lib.rs}Cargo.toml" 2>/dev/null) || continue
        if grep -qE '^(publish = false|proc-macro = true)' <<<"$manifest"; then continue; fi
        packages+=(--package "$(sed -n '0,/^name = /s/^name = "\(.*\)"/\1/p' <<<"$manifest")")
    done
    cargo semver-checks --baseline-rev "{{baseline}}" --release-type minor "${packages[@]}"
