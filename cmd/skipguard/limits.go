package main

import "time"

// tokenCheck is how often a node looks whether its token file was deleted.
const tokenCheck = time.Second

// maxShownValue is how many characters of a value a summary shows.
const maxShownValue = 100

// maxBackup bounds a backup file, in bytes.
const maxBackup = 1 << 30

// shardsPoll is how often "admin shards --wait" asks the TTP.
const shardsPoll = 250 * time.Millisecond

// completionTimeout bounds a completion that asks the TTP, for which a shell waits.
const completionTimeout = 2 * time.Second

// demoReplaceAfter is short, so that people can watch a shard move.
const demoReplaceAfter = 5 * time.Second
