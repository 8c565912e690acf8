package client

import "time"

// DefaultLeaveTimeout is how long [Leave] waits for a node's shards to move.
const DefaultLeaveTimeout = time.Minute

const (
	// maxAnswer bounds a node's reply, and maxAdminReply the TTP's, in bytes.
	maxAnswer     = 1 << 20
	maxAdminReply = 8 << 20

	// maxBackup bounds a backup in bytes, and backupTimeout its download.
	maxBackup     = 1 << 30
	backupTimeout = 10 * time.Minute

	// maxDetail bounds the text of a problem in an error, in characters.
	maxDetail = 500

	// requestTimeout bounds one request to one server. It is longer than the
	// time that a node gives a search, so that the node can say what went wrong.
	requestTimeout = 12 * time.Second
	// leaveTimeout does the same for a leave, which waits for a handover.
	leaveTimeout = 30 * time.Second
	// leavePoll is how long a node waits for its shards before it reports on them.
	leavePoll = time.Second
	// idleTimeout closes an unused connection before the server would.
	idleTimeout = 90 * time.Second
)
