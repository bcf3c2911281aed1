# shellcheck shell=bash
# Bash completion for the BuddyFS programs. Commands and options come from each program's --help.

# _buddyfs_offer WORDS: those that start with what has been typed.
_buddyfs_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$cur")
    [[ ${#COMPREPLY[@]} == 1 && ${COMPREPLY[0]} == *= ]] && compopt -o nospace
}

# _buddyfs_value_name OPTION: what --help calls the option's value; nothing if it takes none.
_buddyfs_value_name() {
    [[ $1 =~ ^--?[a-zA-Z][a-z-]*$ ]] || return
    sed -nE "s/^ {2,6}((-., )?$1|$1, --[a-z-]+) ([^ ]+).*/\3/p" <<<"$help"
}

# _buddyfs_snapshot: a snapshot of the first image or directory on the line.
_buddyfs_snapshot() {
    local word name
    for word in "${words[@]:2}"; do
        [[ $word != -* && -e $word ]] && break
    done
    while read -r _ _ _ _ _ name; do
        [[ $name && $name == "$cur"* ]] && COMPREPLY+=("$name")
    done < <("${words[0]}" snapshot --list -- "$word" 2>/dev/null | sed -n 's/ ? / ? ? /; /^[0-9]/p')
}

# _buddyfs_value OPTION VALUE_NAME
_buddyfs_value() {
    case $1 in
    --scheme) _buddyfs_offer "binary fibonacci f2 weighted variant k= sizes=" ;;
    --coalesce) _buddyfs_offer "eager watermark delay2" ;;
    --fit) _buddyfs_offer "exact round pieces=" ;;
    --compress | -z) _buddyfs_offer "zstd zlib none" ;;
    --workload)
        _buddyfs_offer "churn logs many-logs streams mail build sizes torrent segments backwards
            vm-disk databases clones git"
        ;;
    --backups) _buddyfs_offer "all directories none" ;;
    --erofs | --grow) _buddyfs_offer "on off" ;;
    --index) _buddyfs_offer "bitmap tree list" ;;
    --arrivals) _buddyfs_offer "poisson fixed uniform bursty" ;;
    --lifetimes) _buddyfs_offer "exponential fixed uniform bursty" ;;
    --paper)
        _buddyfs_offer "peterson-norman barkley-lee purdom-stigler challab-roberts abdullah-younis"
        ;;
    --requests)
        _buddyfs_offer "maryland cp67 byu uniform= exponential="
        ((${#COMPREPLY[@]})) || _filedir
        ;;
    --fresh)
        _buddyfs_offer "memory none"
        _filedir -d
        ;;
    --snapshot | --from | --to) _buddyfs_snapshot ;;
    --options | -o)
        local before=${cur%"${cur##*,}"}
        cur=${cur##*,}
        _buddyfs_offer "ro offset= partition= wait snapshot= commit= cache= compress=zstd
            compress=zlib compress=none
            discard fakeroot uid= gid= allow_other noatime relatime strictatime
            nojournal nolock nospin subdir= record= anonymize"
        COMPREPLY=("${COMPREPLY[@]/#/$before}")
        ;;
    *) case $2 in DIR*) _filedir -d ;; FILE*) _filedir ;; esac ;;
    esac
}

# _buddyfs_path_in IMAGE: a path inside the image.
_buddyfs_path_in() {
    local folder=${cur%"${cur##*/}"} name
    while IFS= read -r name; do
        [[ $folder$name == "$cur"* ]] && COMPREPLY+=("$folder$name")
    done < <("${words[0]}" ls -- "$1" "/$folder" 2>/dev/null)
    compopt -o filenames -o nospace
}

# _buddyfs_operand FIRST: an operand of the kind that the usage line names, from word FIRST on.
_buddyfs_operand() {
    local index kinds operands=()
    for ((index = $1; index < cword; index++)); do
        if [[ ${words[index]} != -?* ]]; then
            operands+=("${words[index]}")
        elif [[ $(_buddyfs_value_name "${words[index]}") ]]; then
            ((index++))
        fi
    done
    read -ra kinds < <(sed -E 's/\[-[^]]*\]|^[^A-Z]*Usage[^A-Z]*|[][]//g; q' <<<"$help")
    [[ " ${words[*]:0:cword} " == *" --root "* ]] && kinds=(IMAGE PATH)
    index=${#operands[@]}
    [[ $index -ge ${#kinds[@]} && ${kinds[*]} == *...* ]] && index=-1
    case ${kinds[index]-} in
    PATH*)
        _buddyfs_path_in "${operands[0]}"
        [[ ${kinds[*]} != *SOURCE...* ]] || _filedir
        ;;
    COMMAND*) if ((index < 0)); then _filedir; else _buddyfs_offer "$(compgen -c -- "$cur")"; fi ;;
    DIR) _filedir -d ;;
    NAME*) [[ ${words[1]} == xattr ]] || _buddyfs_snapshot ;;
    TYPE) _buddyfs_offer "b c p" ;;
    *min*) _buddyfs_offer "min max" ;;
    SIZE | MODE | OWNER | MAJOR | MINOR | '') ;;
    *) _filedir ;;
    esac
}

_buddyfs() {
    # shellcheck disable=SC2034 # _init_completion sets all of these
    local cur prev words cword split help value command=()
    _init_completion -s || return

    if [[ ${1##*/} == buddyfs ]]; then
        if [[ $cword == 1 && $cur == -* ]]; then
            _buddyfs_offer "--help --version"
            return 0
        elif [[ $cword == 1 || $prev == help && $cword == 2 ]]; then
            _buddyfs_offer "$("$1" --help | sed -nE '/^Commands:/,/^$/s/^  ([a-z]+) .*/\1/p')"
            return 0
        fi
        command=("${words[1]}")
    fi
    help=$("$1" "${command[@]}" --help 2>/dev/null)
    value=$(_buddyfs_value_name "$prev")
    if [[ $value ]]; then
        _buddyfs_value "$prev" "$value"
    elif [[ $cur == -* ]]; then
        _buddyfs_offer "$(sed -nE 's/^ {2,6}(-., )?(--[a-z-]+).*/\2/p' <<<"$help")"
    else
        _buddyfs_operand $((1 + ${#command[@]}))
    fi
    return 0
}

complete -F _buddyfs buddyfs fsck.buddyfs mkbuddyfs mkfs.buddyfs mount.buddyfs
