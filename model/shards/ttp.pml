/*
 * The TTP. Each restore starts a generation. The ones before it run on, which
 * covers all their orders that are still on the way.
 */

/* plan has the sources keep a plan, and a write quorum of the new replicas install it. */
inline plan() {
	isRunning(g) && ttp[g].planned == 0 && epochs < EPOCHS;
	e = ttp[g].head;
	pickQuorum(R, (of(e, i).hasSealed && hasData(of(e, i))));
	merge();
	if
	:: d_step {
		x = 1;
		for (i : 0 .. HONEST - 1) { x = x && !(has(quorum, i) && of(e, i).generation > g) }
		options = x
	}
		if :: options == 0 -> goto rest :: else fi;
		d_step {
			for (i : 0 .. HONEST - 1) { of(e, i).plans = of(e, i).plans | (RESTORES > 0 && has(quorum, i)) << epochs }
			for (i : 0 .. W - LIARS - 1) { of(epochs, i).stage = INSTALLED; of(epochs, i).held = recordOf(chosen) }
			ttp[g].planned = epochs
		}
	:: RESTORES > 0 /* Or it reaches only the liar, and the TTP gives it up. */
	fi;
	d_step { epoch[epochs].ancestors = epoch[e].ancestors | bitOf(e); epoch[epochs].author = g; epochs++ }
}

/* The TTP crashes or loses patience, and the new replicas throw their copies away. */
inline abandon() {
	d_step {
		isRunning(g) && ttp[g].planned != 0 ->
		for (i : 0 .. HONEST - 1) { erase(of(ttp[g].planned, i), DROPPED) }
		ttp[g].planned = 0
	}
}

inline vouch() {
	d_step {
		isRunning(g) && ttp[g].planned != 0 ->
		ttp[g].head = ttp[g].planned; ttp[g].planned = 0;
		isVouched = isVouched | bitOf(ttp[g].head)
	}
}

/* retire ends epoch n: no client takes its signatures any more. Its disks are given up too. */
inline retire(n) {
	isExpired = isExpired | bitOf(n);
	epoch[n].certified = 0; epoch[n].opened = 0;
	for (i : 0 .. HONEST - 1) {
		erase(of(n, i), DELETED); of(n, i).hasSealed = 0;
		for (j : OFFERS .. LATE_READS) { of(n, i).signatures[j] = 0 }
	}
	skip
}

/* A former epoch's lease runs out, or the operator declares its missing replicas dead. */
inline expire() {
	options = epoch[ttp[g].head].ancestors & ~isExpired;
	pick(e);
	d_step { retire(e) }
}

#ifdef HEARS_THREE
#define INVENTORY R
#else
#define INVENTORY W
#endif
#ifdef LATEST_BY_EPOCH
#define rank(n) (n)
#else
#define rank(n) (EPOCHS * epoch[n].author + (n))
#endif

/* A replica that has deleted shows a later lease, which is followed unless it is void. */
#ifdef DELETED_COUNTS
#define dropped(n, m) (m < HONEST && of(n, m % HONEST).stage == DROPPED)
#define isVoid(n) (dropped(n, 0) + dropped(n, 1) + dropped(n, 2) + dropped(n, 3) + dropped(n, 4) + LIARS >= R)
#define isHolder(r) (r.stage <= SEALED || r.successor != 0 && isVoid(r.successor))
#else
#define isHolder(r) (r.stage <= SEALED)
#endif

/* A restored TTP starts from any vouched configuration: its backup's, or one that it is shown. */
inline hearReplicas() {
	g == generations - 1 && g < RESTORES && isRunning(g);
	g++;
	options = isVouched; pick(e);
	pickQuorum(INVENTORY, isHolder(of(e, i)));
	/* It finds the latest plan that these keep, or a later one that the liar shows. 0 is none. */
	d_step {
		x = 0;
		for (i : 0 .. HONEST - 1) { x = x | (has(quorum, i) -> of(e, i).plans : 0) }
		options = x == 0;
		for (i : 1 .. epochs - 1) {
			tally = epoch[i].ancestors == (epoch[e].ancestors | bitOf(e));
			for (j : 1 .. epochs - 1) { tally = tally && !(has(x, j) && rank(j) > rank(i)) }
			options = options | tally << i
		}
		skip
	}
	pick(chosen);
	d_step {
		for (i : 0 .. HONEST - 1) { of(e, i).generation = (has(quorum, i) -> g : of(e, i).generation) }
		generations++; ttp[g].head = e; ttp[g].inventory = chosen;
		reached(2, e > 0, "reached: a restored TTP follows a move\n")
	}
}

/*
 * If none of a quorum ever activated the plan, they drop it for good. If one
 * did, the TTP follows it, which is hearReplicas with that configuration.
 */
#define neverActive(r) (r.stage <= INSTALLED && !r.hasSealed || r.stage == DROPPED)
inline hearPlan() {
	ttp[g].inventory != 0;
	e = ttp[g].inventory;
	pickQuorum(INVENTORY, (neverActive(of(e, i)) && of(e, i).generation <= g));
	d_step {
		for (i : 0 .. HONEST - 1) {
			if
#ifdef NO_DROP
			:: has(quorum, i) -> of(e, i).generation = g
#else
			:: has(quorum, i) -> erase(of(e, i), DROPPED)
#endif
			:: else -> skip
			fi
		}
		ttp[g].inventory = 0;
		reached(3, has(isVouched, e), "reached: a restored TTP drops a vouched plan\n")
	}
}
