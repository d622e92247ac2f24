# shellcheck shell=bash
# Bash completion for Scopecast's programs. Commands and flags are read from --help, so they cannot fall behind.

_scopecast() {
    local current=${COMP_WORDS[COMP_CWORD]} command=("${COMP_WORDS[0]}") word help commands
    for word in "" "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        [ "$word" != -- ] || return 0
        if [ -n "$word" ]; then
            grep -qxF -- "$word" <<<"$commands" || continue
            command+=("$word")
        fi
        help=$("${command[@]}" --help 2>/dev/null)
        commands=$(sed -n '/^Commands:/,/^$/s/^  \([a-z-]\+\).*/\1/p' <<<"$help")
    done
    if [[ $current == -* ]]; then
        commands=$(sed -n '/^Flags:/,/^$/s/^  \(-.,\|   \) \(--[a-z0-9-]\+\).*/\2/p' <<<"$help")
    fi
    mapfile -t COMPREPLY < <(compgen -W "$commands" -- "$current")
}

complete -o default -F _scopecast scopecast scopecast-{source,manager,router,agent,lab,sim}
