/* An honest replica. It stores each change before it signs. */

#define self replica[me]

/* Replicas are kept in order of these keys. Any key is sound; a poor one only costs states. */
#define key(r) (r.stage | r.held << 3 | r.promise << 8 | r.hasSealed << 11 | r.generation << 12 | r.plans << 14 | r.successor << 18)
#define same(n, kind) (replica[n].signatures[kind] == replica[n - 1].signatures[kind])
#define twin(n) (key(replica[n]) == key(replica[n - 1]) && same(n, 0) && same(n, 1) && same(n, 2) && same(n, 3))

/* Of replicas that are alike, only the first need move. */
inline pickReplica() {
	d_step {
		for (i : 0 .. epochs * HONEST - 1) {
			options = options | (replica[i].stage < DELETED && (i % HONEST == 0 || !twin(i))) << i
		}
		skip
	}
	pick(me);
	e = me / HONEST
}

#define takesWrites(r, e) (r.stage == ACTIVE && has(isWritable, e))

/* showable is the versions on which an offer may build, at a replica that holds held. */
#ifdef PLAIN_CAS
#define showable(held, b) (below(b) & ~below(b - 1) & ~below(ballotOf(held)))
#else
#define showable(held, b) (below(b) & ~below(ballotOf(held)))
#endif

/* Once an epoch has expired, the attacker has the keys of all its replicas. */
#ifdef OLD_CERTIFICATES
#define forged(e) ifAny(epoch[e].ancestors, isExpired, ANY)
#else
#define forged(e) 0
#endif

/* A ticket takes one honest signature at the ballot before. The liar adds the other. */
#define lastBallot(e) (epoch[e].opened + (ballots < BALLOTS))

inline offer() {
	takesWrites(self, e) && self.promise < lastBallot(e);
	d_step {
		options = 0;
		for (i : self.promise + 1 .. lastBallot(e)) {
			scratch = (epoch[e].certified | bitOf(self.held) | forged(e)) & showable(self.held, i);
			x = recordsIn(scratch);
			options = options | sameOrSuccessor(x) << version(i, 0)
		}
		skip
	}
	pick(chosen);
	d_step {
		self.promise = ballotOf(chosen);
		self.signatures[OFFERS] = self.signatures[OFFERS] | bitOf(chosen);
		if :: self.promise > epoch[e].opened -> epoch[e].opened++; ballots++ :: else -> skip fi
	}
}

#define committable(r) (~below(r.promise) & ~below(ballotOf(r.held) + 1))

inline commit() {
	takesWrites(self, e) && (epoch[e].certified & committable(self));
	options = epoch[e].certified & committable(self);
	pick(chosen);
	d_step { self.held = chosen; self.promise = ballotOf(chosen) }
}

/*
 * merge chooses any version that the sources in quorum can yield: the highest
 * certified one, or else the inherited one that F+1 agree on. The liars show
 * any certificate, or any record as inherited.
 */
inline merge() {
	d_step {
		x = 0;
		options = 0;
		for (i : 0 .. HONEST - 1) { x = (has(quorum, i) && of(e, i).held > x -> of(e, i).held : x) }
		if
		:: ballotOf(x) > 0 -> options = bitOf(x)
		:: else ->
			for (j : 0 .. RECORDS - 1) {
				tally = LIARS;
				for (i : 0 .. HONEST - 1) { tally = tally + (has(quorum, i) && of(e, i).held == j) }
				options = options | (tally > F) << j
			}
		fi;
		options = options | (LIARS > 0 -> epoch[e].certified & ~below(ballotOf(x) + 1) : 0)
	}
	pick(chosen)
}

/* ordered says that a TTP whose configuration is in set can give an order, and is not older than one heard before. */
#define orderedBy(g, set) (g >= self.generation && isRunning(g) && has(set, ttp[g % (RESTORES + 1)].head))
#define ordered(set) (orderedBy(0, set) || orderedBy(1, set) || orderedBy(2, set))
#define descends(n) ((has(epoch[(n) % EPOCHS].ancestors, e) && (n) < EPOCHS) << (n))
#define descendants (descends(1) | descends(2) | descends(3))

inline activate() {
	d_step { self.stage == INSTALLED && ordered(bitOf(e) | descendants) -> self.stage = ACTIVE }
}

/* A latecomer merges from its peers, of which one at least is honest. */
inline catchUp() {
	self.stage == ABSENT && has(isVouched, e);
	pickQuorum(F + 1, hasData(of(e, i)));
	merge();
	d_step {
		self.held = chosen;
		if :: self.hasSealed -> self.stage = SEALED :: else -> self.stage = INSTALLED; self.promise = ballotOf(chosen) fi;
		reached(0, ballotOf(chosen) > 0, "reached: a latecomer merges a write\n")
	}
}

/* A latecomer can seal too, but is no source. The last epoch's seals could lead nowhere. */
inline seal() {
	d_step {
		(self.stage == ACTIVE || self.stage == ABSENT) && !self.hasSealed && e < EPOCHS - 1 && ordered(bitOf(e) | descendants) ->
		self.hasSealed = 1;
#ifndef NO_SEAL
		self.stage = (self.stage == ACTIVE -> SEALED : ABSENT);
#endif
#if !defined(NO_SEAL) && !defined(VOLATILE_SEAL)
		self.promise = 0
#endif
	}
}

inline erase(r, next) {
	r.stage = next; r.held = 0; r.promise = 0; r.plans = 0; r.generation = 0
}

#ifdef EARLY_DELETION
#define mayDelete (descendants != 0)
#else
#define mayDelete ordered(descendants)
#endif

#define holdsAcked(r) has(allAcked, recordOf(r.held))

inline discard() {
	d_step {
		hasData(self) && mayDelete && deletions != DELETIONS ->
		deletions = deletions + (DELETIONS > 0);
#ifdef DELETED_COUNTS
		self.successor = (orderedBy(0, descendants) -> ttp[0].head : 0);
#endif
		reached(14, holdsAcked(self), "reached: a former replica deletes a write\n");
		erase(self, DELETED); self.hasSealed = 1
	}
}

/* A crash loses what is only in memory. By design that is nothing, so it is just a pause. */
inline crash() {
#if defined(VOLATILE_PROMISE)
	d_step { self.stage == ACTIVE -> self.promise = ballotOf(self.held) }
#elif defined(VOLATILE_SEAL)
	d_step { self.stage == SEALED -> self.stage = ACTIVE }
#else
	false
#endif
}

inline wipe() {
	d_step {
		wipes < WIPES && hasData(self) -> wipes++;
		reached(1, holdsAcked(self), "reached: a holder's disk is wiped\n");
#ifdef WIPED_DISK_SIGNS
		erase(self, ACTIVE)
#else
		erase(self, WIPED)
#endif
	}
}
