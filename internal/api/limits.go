package api

import "time"

// MaxDemoNodes keeps a slip of the finger from exhausting the machine's sockets.
const MaxDemoNodes = 1024

const (
	// maxAnswerBody bounds the body of POST /v1/verify, and maxAdminBody that
	// of an admin request, in bytes.
	maxAnswerBody = 1 << 20
	maxAdminBody  = 16 << 10

	// maxRecordBody bounds a signed record: the largest value in base64, even as UTF-16.
	maxRecordBody = 64 << 10

	// defaultPage and maxPage are numbers of members.
	defaultPage = 1000
	maxPage     = 10000

	// defaultEvidencePage and maxEvidencePage are numbers of pieces, of up to 28 KiB each.
	defaultEvidencePage = 50
	maxEvidencePage     = 200

	// defaultRangePage is the number of members in a page of a range.
	defaultRangePage = 100

	// addTimeout bounds the start of one more node in the demo.
	addTimeout = 20 * time.Second

	// revokeWait is how long a revocation's reply waits for the node's
	// certificates to be retired.
	revokeWait = 4 * time.Second

	// leaveTimeout bounds a leave, with its handover, and behaveTimeout a change
	// of mode in the demo, whose page waits less long.
	leaveTimeout  = 25 * time.Second
	behaveTimeout = 12 * time.Second

	// searchTimeout bounds one search, with its detours.
	searchTimeout = 10 * time.Second
)

// The bounds of a [gate].
const (
	// turnsPerCPU keeps the CPUs busy, queuePerCPU takes up a burst, and
	// placesPerCPU bounds the memory of requests that wait for the network.
	turnsPerCPU  = 4
	queuePerCPU  = 32
	placesPerCPU = 1024

	maxQueueWait = 500 * time.Millisecond

	// A request looks for a spare CPU every turnCheck, for up to maxTurn. With a
	// short one, a busy node would admit more than it can serve.
	turnCheck = 10 * time.Millisecond
	maxTurn   = time.Second

	// bystanders is how many goroutines look busy and are not: the one that
	// waits for signals.
	bystanders = 1
)
