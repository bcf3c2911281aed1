#!/usr/bin/env bash
# What ./dev demo shows: the life of an image made from the tree $1, in a temporary folder.
set -euo pipefail

tree=$(realpath "$1")
work=$(mktemp -d)

clean_up() {
    if mountpoint -q "$work/mnt"; then fusermount3 -u -z "$work/mnt"; fi
    rm -rf --one-file-system "$work"
}

step() { printf '\n==> %s\n' "$*"; }

show() {
    printf '$%s\n' "$(printf ' %q' "$@")"
    "$@"
}

mount_image() {
    command -v mount.buddyfs >/dev/null && [[ -r /dev/fuse && -w /dev/fuse ]] &&
        mkdir mnt && show mount.buddyfs demo.img mnt
}

change_through_the_mount() {
    show cp -r "$additions" "mnt/$new"
    show mv "mnt/$new/README.md" "mnt/$new/read-me-first.md"
    show rm -r "mnt/$new/man"
    show ls -l "mnt/$new"
    show df -h mnt
    show buddyfs umount mnt
}

change_without_a_mount() {
    show buddyfs put demo.img "$additions" "/$new"
    show buddyfs rm -r demo.img "/$new/man"
    show buddyfs ls -l demo.img "/$new"
}

trap clean_up EXIT
additions=$(dirname "$(realpath "$0")")
new=buddyfs-docs
while [[ -e $tree/$new || -L $tree/$new ]]; do new+=-new; done
cd "$work"

step "Make an image of $tree, with room to spare"
show mkbuddyfs -d "$tree" --owner "$(id -u):$(id -g)" --free 32M demo.img

step "Mount it and change it"
if mount_image; then
    change_through_the_mount
else
    echo "FUSE is not available here (it needs libfuse3 and /dev/fuse), so: without a mount."
    change_without_a_mount
fi

step "Check it, file content included"
show fsck.buddyfs -n -f --data demo.img

step "How fragmented is it?"
show buddyfs frag demo.img
