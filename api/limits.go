package api

import "time"

const (
	// maxAnswerBody bounds the body of POST /v1/verify, and maxAdminBody that
	// of an admin request, in bytes.
	maxAnswerBody = 1 << 20
	maxAdminBody  = 16 << 10

	// defaultPage and maxPage are numbers of members.
	defaultPage = 1000
	maxPage     = 10000

	// searchTimeout bounds one search, with its detours.
	searchTimeout = 10 * time.Second
)
