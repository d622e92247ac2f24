#!/bin/sh
# Records a meeting until it is interrupted: all voices mixed, the shared screen, and the cameras in rows below it.
#
#   record-meeting.sh FILE.webm [SENDERS]
#
# It reads what this delivers, from the first SENDERS (16) members who send anything:
#
#   scopecast session join INVITATION --port-per-sender \
#       --udp-out audio=127.0.0.1:7000 --udp-out video=127.0.0.1:7200 --udp-out screen=127.0.0.1:7400
set -eu
file=$1
senders=${2:-16}

# from PORT MEDIA RATE CODEC TYPE: one sender's packets, in order and without their RTCP.
from() {
    echo "udpsrc address=127.0.0.1 port=$1 buffer-size=1000000"
    echo "caps=application/x-rtp,media=$2,clock-rate=$3,encoding-name=$4,payload=$5 ! port$1.recv_rtp_sink"
    echo "rtpsession name=port$1 probation=0 port$1.recv_rtp_src ! rtpjitterbuffer latency=500"
}

sources=
places=
for sender in $(seq 0 $((senders - 1))); do
    row=$((sender / 8))
    screen=sink_$((2 * sender + 1))
    camera=sink_$((2 * sender + 2))
    sources="$sources
        $(from $((7000 + 2 * sender)) audio 48000 OPUS 111) ! rtpopusdepay ! opusdec ! sound.
        $(from $((7400 + 2 * sender)) video 90000 VP8 96) ! rtpvp8depay ! vp8dec ! picture.$screen
        $(from $((7200 + 2 * sender)) video 90000 VP8 96) ! rtpvp8depay ! vp8dec ! picture.$camera"
    places="$places $screen::width=1280 $screen::height=720 $camera::width=160 $camera::height=90
        $camera::xpos=$((sender % 8 * 160)) $camera::ypos=$((720 + 90 * row))"
    for pad in $screen $camera; do
        places="$places $pad::sizing-policy=keep-aspect-ratio $pad::max-last-buffer-repeat=3000000000"
    done
done
rows=$(((senders + 7) / 8))
# The file cannot change its format, so nothing is left for a new sender to decide.
picture=video/x-raw,format=I420,width=1280,height=$((720 + 90 * rows)),framerate=10/1
picture=$picture,colorimetry=bt601,chroma-site=jpeg,pixel-aspect-ratio=1/1,interlace-mode=progressive

# Silence and a black picture keep the file going while nobody sends. A mixer skips what comes late, so each waits
# two seconds, and the queues keep the muxer from holding either up.
queue="queue max-size-time=30000000000 max-size-buffers=0"
# shellcheck disable=SC2086 # The pipeline is many words.
exec gst-launch-1.0 webmmux name=file streamable=true ! filesink buffer-mode=unbuffered location="$file" \
    audiomixer name=sound latency=2000000000 ! audio/x-raw,format=S16LE,rate=48000,channels=1 \
    ! opusenc ! $queue ! file. \
    compositor name=picture latency=2000000000 background=black $places ! "$picture" \
    ! vp8enc deadline=1 cpu-used=8 target-bitrate=2000000 keyframe-max-dist=50 ! $queue ! file. \
    audiotestsrc is-live=true wave=silence ! $queue ! sound. \
    videotestsrc is-live=true pattern=black ! video/x-raw,width=16,height=16,framerate=10/1 ! $queue ! picture.sink_0 \
    $sources
