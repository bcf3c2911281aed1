#!/usr/bin/env bash
# Uses an installed BuddyFS: use.sh PREFIX LOOP_DEVICE. It edits /etc/fstab, so only
# test_install.py runs it, in a namespace of its own, beside the examples and pages.
set -euxo pipefail
prefix=$1 loop=$2
[[ $(findmnt --noheadings --output FSTYPE /etc) == overlay ]]

check_files() {
    local name page
    for name in buddyfs mkbuddyfs mount.buddyfs fsck.buddyfs; do
        PATH=/usr/local/bin:/usr/bin:/bin "$name" --version # an ordinary user's PATH
        test -f "$prefix/share/bash-completion/completions/$name"
    done
    while read -r page; do
        man --where "${page##*.}" "${page%.*}"
    done <pages
    [[ -z $(find "$prefix"/{bin,sbin} -name '*buddyfs' -lname '/*') ]] # so that it can be moved
    [[ $(buddyfs --version) == *" $(pkg-config --modversion buddyfs)" ]]
    man --where mkfs.buddyfs
    man --where mount.fuse.buddyfs
    python3 pages.py "$prefix/share/doc/buddyfs" # no link is dead
}

check_library() {
    local flags
    read -ra flags < <(pkg-config --cflags --libs "$1")
    cc -Wall -Wextra -Werror "$1.c" "${flags[@]}" -o "$1"
    "./$1" >"$1.out"
    objdump -T "$1" | grep "(${1^^}_0.1)"
    ldd "$1" | grep "lib$1.so.0 => /"

    read -ra flags < <(pkg-config --static --cflags --libs "$1")
    cc -static "$1.c" "${flags[@]}" -o "$1-static"
    rm -f example.img
    "./$1-static" | cmp - "$1.out"
}

check_python() {
    local package
    python3 -B examples.py "$prefix/share/doc/buddyfs/using/python.md"
    [[ $(python3 -Bc 'import fsspec; print(fsspec.open("buddyfs://greeting::example.img").open().read())') == "b'hello'" ]]
    package=$(python3 -Bc 'import buddyfs; print(*buddyfs.__path__)')
    [[ $package == "$prefix"/lib/* && -f $package/py.typed ]]

    # In a prefix that the loader does not search, it finds that prefix's libraries.
    mkdir moved
    cp -RP --parents "$package" "$(pkg-config --variable=libdir buddyfs)"/libbuddy*.so* moved
    PYTHONPATH=moved$package/.. python3 -Bc 'import buddyfs; assert buddyfs.check("example.img").ok
found = [line for line in open("/proc/self/maps") if "libbuddyfs" in line]
assert found and all("/moved/" in line for line in found), found'
}

# The static link is of our libraries alone: not every system has all that libarchive needs so.
check_tools() {
    local flags program
    mkdir tree
    head -c 100000 /dev/urandom >tree/noise
    read -ra flags < <(pkg-config --cflags --libs buddyfs-tools)
    cc -Wall -Wextra -Werror buddyfs-tools.c "${flags[@]}" -o buddyfs-tools
    read -ra flags < <(pkg-config --static --cflags --libs buddyfs-tools | sed -E 's/-l(buddy[a-z-]*)/-l:lib\1.a/g')
    cc buddyfs-tools.c "${flags[@]}" -o buddyfs-tools-static
    for program in buddyfs-tools buddyfs-tools-static; do
        [[ $("./$program") == "problems: 0, extents: 1" ]]
    done
    [[ $(ldd buddyfs-tools) == *libarchive* && $(ldd buddyfs-tools-static) != *libbuddy* ]]
    [[ ! $(ldd buddyfs) =~ archive|blkid|jansson|nettle ]]
}

# use_volume SOURCE [SIZE]
use_volume() {
    local status=0
    mkfs -t buddyfs -L installed "$@"
    file -s -m "$prefix/share/buddyfs/buddyfs.magic" "$1" |
        grep "UUID=$(buddyfs info --json "$1" | jq -r .uuid), label \"installed\""

    # umount(8) commits through its helper, before the end of a container kills the server.
    unshare -pf --mount-proc sh -ec "mount -t buddyfs -o commit=999 $1 mnt; echo 1 >mnt/1; umount mnt"
    [[ $(buddyfs cat "$1" /1) == 1 ]]

    mount -t buddyfs "$1" mnt
    cp -a "$prefix/include/buddyfs" mnt
    umount mnt
    fsck -t buddyfs -n -f "$1"

    echo "$1 $PWD/mnt buddyfs defaults,noatime 0 2" >/etc/fstab
    fsck -A -a
    mount -a
    mount -a # must see that it is mounted
    [[ $(findmnt --noheadings --output FSTYPE,OPTIONS "$PWD/mnt") == fuse*.buddyfs*noatime* ]]
    diff -r "$prefix/include/buddyfs" mnt/buddyfs
    echo again >mnt/note
    umount mnt
    mount "$PWD/mnt" -o ro
    [[ $(<mnt/note) == again && ! -w mnt/note ]]
    umount "$1"
    fsck -t buddyfs -n -f "$1"

    # fsck(8) must really have run the checker, and pass on its verdict.
    dd if=/dev/zero of="$1" bs=512 count=1 conv=notrunc,fsync status=none
    fsck -t buddyfs -n -f "$1" || status=$?
    ((status == 4))
}

check_files
check_library buddy
check_library buddyfs
check_tools
[[ $(<buddyfs.out) == "greeting: hello" && $(buddyfs cat example.img /greeting) == hello ]]
check_python
mkdir mnt
use_volume "$PWD/disk.img" 32M
use_volume "$loop"
