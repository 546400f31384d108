#!/bin/sh
# Process 1 of a user-mode Linux that sees the host's files. Usage: guest.sh PROGRAM RESULTS
busgauge=$1
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
echo guest started
mount -t proc proc /proc
mount -t devtmpfs dev /dev 2>/dev/null
mkdir -p /dev/pts && mount -t devpts pts /dev/pts
mount -t hostfs -o "$2" results "$2" && cd "$2" || exit

halt() {
    echo "guest $1"
    echo o >/proc/sysrq-trigger
    sleep 60
}

step() {
    name=$1
    shift
    "$busgauge" "$@" >"$name.out" 2>"$name.err"
    echo $? >"$name.status"
}

begin() {
    name=$1
    shift
    "$busgauge" "$@" >"$name.out" 2>"$name.err" &
}

collect() {
    wait "$2"
    echo $? >"$1.status"
}

await() {
    limit=$(($(date +%s) + 40))
    until "$@"; do
        [ "$(date +%s)" -lt $limit ] || halt "waited in vain for: $*"
        sleep 0.1
    done
}

load() {
    for module; do
        insmod "$(find "/usr/lib/uml/modules/$(uname -r)" -name "$module.ko")"
    done
}

step no-support scan can:vcan0
load can can-raw can-dev vcan slcan
step none scan can:vcan0
ip link add vcan0 type vcan
step missing scan can:can7
step down scan can:vcan0
step not-can scan can:lo
ip link set vcan0 up

candump -L vcan0 >candump.log &
candump=$!
await grep -q vcan0 /proc/net/can/rcvlist_all
begin sim sim gca@4,position=ramp:0.01:1 --listen can:vcan0
sim=$!
await grep -qs ready sim.out
for frame in 00000604#4000100000000000 604#R8 604##04000100000000000 604#4018100100000000; do
    cansend vcan0 $frame
done
await grep -q 584# candump.log
step read read can:vcan0 --count 20
cansend vcan0 7FF#
await grep -q 7FF# candump.log
kill $candump

# A reader that is held up during a flood, and then sees the controller go bus-off.
goes_bus_off() {
    cansend vcan0 20000040#0000000000000000
    grep -q bus-off troubled.err
}
begin troubled read can:vcan0
reader=$!
await grep -qs position troubled.out
kill -STOP $reader
cangen vcan0 -I 7F0 -g 0 -n 25000
kill -CONT $reader
await goes_bus_off
kill $reader
collect troubled $reader

# A reader whose interface goes down and up, while a sensor is replaced.
kill $sim
collect sim $sim
begin first sim gca@4 --listen can:vcan0
sim=$!
await grep -qs ready first.out
begin bounced read can:vcan0 --node 4
reader=$!
await grep -qs ,ok bounced.out
ip link set vcan0 down
wait $sim
await grep -qs ,stale bounced.out
ip link set vcan0 up
begin second sim gsh@4,position=2 --listen can:vcan0
sim=$!
await grep -qs gsh.*,ok bounced.out
kill $reader
collect bounced $reader
kill $sim
wait $sim

begin pulled sim gca --listen can:vcan0
sim=$!
await grep -qs ready pulled.out
ip link delete vcan0
collect pulled $sim

# The kernel's own slcan driver gives an interface that has a bit rate.
begin adapter sim gca@4,bitrate=500000 --listen slcan:/dev/adapter
await grep -qs ready adapter.out
slcand -F "$(readlink /dev/adapter)" can0 &
await grep -q " can0:" /proc/net/dev
ip link set can0 up type can bitrate 500000
step bitrate scan can:can0 --bitrate 250000
step through-slcan get can:can0 4 1018:1 --bitrate 500000

halt finished
