package api

import "time"

// MaxDemoNodes keeps a slip of the finger from exhausting the machine's sockets.
const MaxDemoNodes = 1024

const (
	// maxAnswerBody bounds the body of POST /v1/verify, and maxAdminBody that
	// of an admin request, in bytes.
	maxAnswerBody = 1 << 20
	maxAdminBody  = 16 << 10

	// defaultPage and maxPage are numbers of members.
	defaultPage = 1000
	maxPage     = 10000

	// defaultRangePage is the number of members in a page of a range.
	defaultRangePage = 100

	// addTimeout bounds the start of one more node in the demo.
	addTimeout = 20 * time.Second

	// searchTimeout bounds one search, with its detours.
	searchTimeout = 10 * time.Second
)
