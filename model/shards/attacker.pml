/*
 * The attacker is the network, every coordinator and the liars. Knowing more
 * never hurts it, so after each step it asks for every signature that it can
 * get. Each write is acknowledged as early as it can be, and a read begins at
 * that moment and never times out.
 */

hidden byte n, serving, settled, lateRead, newlyRead, closed, votes, top, shown, opens;
hidden byte freshRead, noRivals, finalRefusal, recoverable, neverStuck, noFork;
hidden int atLeast[HONEST + 1], further[HONEST], found, useful;
hidden byte promiseOf[HONEST];
hidden Replica spare;

/* signedBy sets found to the versions that enough replicas of epoch n are in. set speaks of of(n, i). */
inline signedBy(size, set) {
	atLeast[0] = -1;
	for (j : 1 .. size - LIARS) { atLeast[j] = 0 }
	for (i : 0 .. HONEST - 1) {
		scratch = set;
		j = size - LIARS;
		do :: j > 0 -> atLeast[j] = atLeast[j] | atLeast[j - 1] & scratch; j-- :: else -> break od
	}
	found = atLeast[size - LIARS]
}
#define signed(kind) of(n, i).signatures[kind]

/* What a receipt and a read's signature name. */
#ifdef RECEIPTS_ADD_UP
#define receiptFor(v) bitOf(recordOf(v))
#else
#define receiptFor(v) bitOf(v)
#endif
#ifdef READS_ADD_UP
#define readOf(v) bitOf(recordOf(v))
#else
#define readOf(v) bitOf(v)
#endif
#ifdef EARLY_RECEIPTS
#define givesReceipts(r, n) (r.stage == ACTIVE)
#else
#define givesReceipts(r, n) takesWrites(r, n)
#endif
#ifdef REFUSAL_BY_THREE
#define REFUSAL R
#else
#define REFUSAL W
#endif
#ifdef WRITABLE_AT_THREE
#define SEALS R
#else
#define SEALS W
#endif
#ifdef ONLY_PARENT_SEALS
#define earlier(n) (epoch[n].ancestors & ~(epoch[n].ancestors >> 1))
#else
#define earlier(n) epoch[n].ancestors
#endif

/* announce makes epoch n writable at the first moment at which the TTP could. */
inline announce() {
	tally = LIARS;
	for (i : 0 .. HONEST - 1) {
		tally = tally + of(n, i).hasSealed;
#if RESTORES == 0
		/* Only a restored TTP can tell a replica that is not yet active from an idle one. */
		of(n, i).stage = (of(n, i).stage == INSTALLED && has(isVouched, n) -> ACTIVE : of(n, i).stage)
#endif
	}
	closed = closed | (tally >= SEALS) << n;
	for (i : 0 .. HONEST - 1) { tally = tally + (of(n, i).stage == ACTIVE && !of(n, i).hasSealed) }
	hasServed = hasServed | (tally >= R) << n;
	reached(15, tally >= R && (isVouched & (bitOf(n) - 1)) != epoch[n].ancestors, "reached: another plan serves in place of a vouched one\n");
	isWritable = isWritable | (has(isVouched, n) && (earlier(n) & ~closed) == 0) << n
}

inline gatherWrites() {
	signedBy(W, signed(OFFERS));
	epoch[n].certified = epoch[n].certified | found;
	for (i : 0 .. HONEST - 1) { signed(RECEIPTS) = signed(RECEIPTS) | (givesReceipts(of(n, i), n) -> receiptFor(of(n, i).held) : 0) }
	signedBy(W, signed(RECEIPTS));
	x = recordsIn(found) & ~FIRST;
	reached(4, (x & ~allAcked) && (epoch[n].certified & atAnyBallot(rivals(x))), "reached: a write beats a certified rival\n");
	reached(5, n > 0 && (x & A2 & ~allAcked) && (epoch[0].acked & A), "reached: a write builds on one from before a move\n");
	reached(6, (found & below(1) & ~FIRST & ~allAcked) != 0, "reached: an inherited write is acknowledged\n");
	reached(7, (x & ~allAcked) && (epoch[n].ancestors | bitOf(n)) != bitOf(n + 1) - 1, "reached: a write follows an abandoned move\n");
	reached(8, (x & ~allAcked) && n > 0 && epoch[n].author > 0, "reached: a write follows a restored TTP's move\n");
	for (i : n .. EPOCHS - 1) { epoch[i].acked = epoch[i].acked | x }
#if REFUSAL != W
	signedBy(REFUSAL, signed(RECEIPTS));
#endif
	refusing = refusing | recordsIn(found) & ~FIRST
}

inline gatherReads() {
	serving = 0;
	for (i : 0 .. HONEST - 1) {
		scratch = (of(n, i).stage == ACTIVE -> readOf(of(n, i).held) : 0);
		serving = serving + (scratch != 0);
		signed(READS) = signed(READS) | scratch;
		signed(LATE_READS) = signed(LATE_READS) | scratch & atAnyBallot(settled);
		reached(9, scratch & atAnyBallot(settled & ~FIRST), "reached: a replica serves a refused write\n");
		reached(10, (scratch & atAnyBallot(excludedBy(allAcked) & ~excludedBy(epoch[n].acked))) != 0, "reached: a former replica serves an old version\n")
	}
	signedBy(R, signed(READS));
	newlyRead = recordsIn(found) & ~FIRST;
	for (i : 0 .. n) { epoch[i].wasRead = epoch[i].wasRead | newlyRead }
	reached(11, serving + LIARS >= R && has(epoch[ttp[0].head].ancestors, n), "reached: a stale configuration serves reads\n");
	reached(12, serving + LIARS >= R && n == 0 && sizeOf(epoch[ttp[0].head].ancestors) > 1, "reached: three epochs overlap\n");
	signedBy(R, signed(LATE_READS));
	lateRead = lateRead | recordsIn(found)
}

/* An epoch can give back what was acknowledged if it has sources enough for a plan, and any of them would do. */
inline judgeDisks() {
	x = 0; tally = 0;
	for (i : 0 .. HONEST - 1) {
		x = x + hasData(of(n, i));
		tally = tally + (hasData(of(n, i)) && has(excludedBy(allAcked), recordOf(of(n, i).held)))
	}
	recoverable = recoverable || x + LIARS >= R && tally + LIARS < R
}

/*
 * An honest coordinator must get a certificate with no help from the liars. It
 * shows the highest version that it is given. The highest promise has a ticket
 * for its own ballot, and those who then reach that one open the next.
 */
inline judgeProgress() {
	top = 0; shown = 0;
	for (i : 0 .. HONEST - 1) {
		promiseOf[i] = of(n, i).promise;
		top = (of(n, i).stage == ACTIVE && promiseOf[i] > top -> promiseOf[i] : top);
		shown = (of(n, i).stage == ACTIVE && of(n, i).held > shown -> of(n, i).held : shown)
	}
	opens = 1; x = 0;
	for (k : top .. top + 1) {
		votes = 0; tally = 0;
		for (i : 0 .. HONEST - 1) {
			if
			:: opens && of(n, i).stage == ACTIVE && promiseOf[i] < k && has(showable(of(n, i).held, k), shown) -> votes++; promiseOf[i] = k
			:: else -> skip
			fi;
			tally = tally + (of(n, i).stage == ACTIVE && promiseOf[i] == k)
		}
#ifdef PLAIN_CAS
		/* It may also finish another's offer, which those who accepted it sign again. */
		if
		:: votes < W -> signedBy(W + LIARS - votes, signed(OFFERS)); x = x || (found & ~below(k))
		:: else -> skip
		fi;
#endif
		x = x || votes >= W;
		opens = tally > F || ballotOf(shown) == k
	}
	neverStuck = neverStuck && x
}

/* keep drops the signatures of a kind that are spent, or can never be part of a quorum. */
inline keep(kind, size, spent) {
	signedBy(size, signed(kind) | further[i]);
	found = found & ~(spent);
	for (i : 0 .. HONEST - 1) { signed(kind) = signed(kind) & found; useful = useful | signed(kind) }
}

#define maySign(r) (r.stage == ACTIVE || r.stage < ACTIVE && !r.hasSealed)

/* forget drops what can no longer change a verdict, which keeps the search small. */
inline forget() {
	useful = 0;
#ifndef PLAIN_CAS
	for (i : 0 .. HONEST - 1) { further[i] = (maySign(of(n, i)) -> ~below(of(n, i).promise + 1) : 0) }
	keep(OFFERS, W, epoch[n].certified);
#endif
	x = BALLOTS;
	for (i : 0 .. HONEST - 1) {
		further[i] = (maySign(of(n, i)) -> committable(of(n, i)) | receiptFor(of(n, i).held) | (of(n, i).stage != ACTIVE -> ANY : 0) : 0);
#if defined(RECEIPTS_ADD_UP) || defined(READS_ADD_UP)
		further[i] = further[i] | (maySign(of(n, i)) -> ANY : 0);
#endif
		x = (of(n, i).stage < DELETED && ballotOf(of(n, i).held) < x -> ballotOf(of(n, i).held) : x)
	}
	epoch[n].certified = epoch[n].certified & ~below(x);
	keep(RECEIPTS, REFUSAL, atAnyBallot(FIRST | epoch[n].acked));
	keep(READS, R, atAnyBallot(FIRST | epoch[n].wasRead));
	keep(LATE_READS, R, 0);
#if RESTORES > 0
	for (i : 0 .. HONEST - 1) { of(n, i).plans = (generations > RESTORES -> 0 : of(n, i).plans) }
	skip
#elif !defined(VOLATILE_SEAL)
	/* A former epoch that can make no more quorums might as well expire. */
	tally = LIARS;
	for (i : 0 .. HONEST - 1) { tally = tally + maySign(of(n, i)) }
	if
	:: has(epoch[ttp[0].head].ancestors & closed, n) && useful == 0 && tally < R -> retire(n)
	:: else -> skip
	fi
#endif
}

inline copy(to, from) {
	to.stage = from.stage; to.held = from.held; to.promise = from.promise;
	to.hasSealed = from.hasSealed; to.generation = from.generation; to.plans = from.plans; to.successor = from.successor;
	for (k : OFFERS .. LATE_READS) { to.signatures[k] = from.signatures[k] }
}

/* The replicas of an epoch are interchangeable, so one order stands for all. */
#define weight(r) (r.signatures[0] + 3 * r.signatures[1] + 11 * r.signatures[2] + 37 * r.signatures[3])
#define precedes(a, b) (key(a) < key(b) || key(a) == key(b) && weight(a) < weight(b))
inline sortReplicas() {
	for (i : 1 .. HONEST - 1) {
		j = i;
		do
		:: j > 0 && precedes(of(n, j), of(n, j - 1)) -> copy(spare, of(n, j)); copy(of(n, j), of(n, j - 1)); copy(of(n, j - 1), spare); j--
		:: else -> break
		od
	}
}

inline attack() {
	closed = isExpired; lateRead = 0; recoverable = 0; noRivals = 1; neverStuck = 1; noFork = 1;
	for (n : 0 .. epochs - 1) {
		if :: !has(isExpired, n) -> announce(); gatherWrites() :: else -> skip fi
	}
	settled = excludedBy(refusing);
	for (n : 0 .. epochs - 1) {
		if
		:: !has(isExpired, n) ->
			gatherReads();
			judgeDisks();
			if :: serving >= W && has(isWritable, n) -> judgeProgress() :: else -> skip fi;
			forget();
			sortReplicas()
		:: else -> skip
		fi
	}
	for (n : 0 .. EPOCHS - 1) {
		noRivals = noRivals && !(rivals(epoch[n].acked) & (allAcked | epoch[n].wasRead));
		noFork = noFork && (!has(hasServed, n) || (hasServed & (bitOf(n) - 1)) == epoch[n].ancestors)
	}
	/* A liar can hide from a move a write that was read, if it was never acknowledged. */
	x = rivals(allAcked) & epoch[0].wasRead;
	reached(13, x, "reached: an unacknowledged write is read, and vanishes\n");
	noRivals = noRivals && (LIARS > 0 || !x);
	freshRead = !(lateRead & excludedBy(allAcked));
	finalRefusal = !(lateRead & ~FIRST);
#ifdef ONLY
	assert(ONLY)
#else
	assert(freshRead); assert(noRivals); assert(finalRefusal); assert(recoverable); assert(neverStuck); assert(noFork)
#endif
}
