package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
)

// An upgrade takes a network of the released build to this one. Its own
// commands run this build.
type upgrade struct {
	*network
	released string
	// upgraded has the folders whose daemons run this build.
	upgraded map[string]bool
	// want has each name's acknowledged value, which is "" after a deletion.
	want   map[string]string
	writes int
}

func TestARunningNetworkIsUpgraded(t *testing.T) {
	t.Parallel()
	released := buildReleased(t)
	for name, tc := range map[string]struct {
		order string
		// slow stays down until it is suspended.
		slow string
	}{
		"TTP first":         {"ttp node0 node1 node2 node3 node4 node5", "node5"},
		"TTP in the middle": {"node0 node1 node2 ttp node3 node4 node5", "node3"},
		"TTP last":          {"node0 node1 node2 node3 node4 node5 ttp", "node1"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			order := strings.Fields(tc.order)
			u := &upgrade{
				network:  networkOf(t, released, len(order)-1, 2*patience).with("skipguard"),
				released: released, upgraded: map[string]bool{}, want: map[string]string{},
			}
			u.fill()
			last := len(order) - 1
			for _, dir := range order[:last] {
				u.step(dir, dir == tc.slow)
				u.useEveryPair()
			}

			t.Log("the change to shards, under traffic")
			load := u.newTraffic(41, 8)
			load.during(10, func() {
				u.step(order[last], order[last] == tc.slow)
				u.admin(u.ttp, "shards", "--wait", "1m")
			})
			load.audit()
			u.checkRecords()
			u.checkReleasedCLI()
			u.checkNoWayBack()
		})
	}
}

// fill makes records that no later write touches: plain, updated, deleted, and published anew.
func (u *upgrade) fill() {
	for _, w := range [][2]string{
		{"plain", "first"},
		{"updated", "first"}, {"updated", "second"},
		{"deleted", "first"}, {"deleted", ""},
		{"revived", "first"}, {"revived", ""}, {"revived", "second"},
	} {
		u.write(u.released, "node0", w[0], w[1])
	}
}

// step restarts the daemon in dir with this build.
func (u *upgrade) step(dir string, slow bool) {
	u.t.Log("upgrading", dir)
	if dir == "ttp" {
		u.ttp.stop()
		u.restartTTP()
		u.upgraded[dir] = true
		return
	}
	n := u.take(dir)
	n.stop()
	if slow {
		u.eventually(func() error { return u.listed(n, "suspended") })
		u.useEveryPair()
		if len(u.upgraded) == len(u.nodes)+1 {
			u.t.Log("the rest change to shards without it, and it cannot return as it was")
			u.admin(u.ttp, "shards", "--wait", "1m")
			u.checkBarred(dir)
		}
	}
	u.nodes[dir], u.upgraded[dir] = n, true
	u.resume(dir)
	u.eventually(u.nodes[dir].ready)
	// Without shards, records are safe only if the next node stops after this.
	u.eventually(u.nodes[dir].caughtUp)
}

// useEveryPair writes with each build's CLI through each build's node, and has another such pair read that.
func (u *upgrade) useEveryPair() {
	dirs := slices.Sorted(maps.Keys(u.nodes))
	var pairs [][2]string
	for _, upgraded := range []bool{false, true} {
		kind := slices.DeleteFunc(slices.Clone(dirs), func(dir string) bool { return u.upgraded[dir] != upgraded })
		if len(kind) > 0 {
			pairs = append(pairs, [2]string{u.released, kind[0]}, [2]string{u.program, kind[len(kind)-1]})
		}
	}
	for i, pair := range pairs {
		// Names come round again, so each is updated or deleted later in the upgrade.
		const names = 11
		name, value := fmt.Sprint("name", u.writes%names), fmt.Sprint("value", u.writes)
		if u.writes++; u.want[name] != "" && u.writes%3 == 0 {
			value = ""
		}
		reader := pairs[len(pairs)-1-i]
		u.write(pair[0], pair[1], name, value)
		u.read(reader[0], reader[1], name)
	}
}

// write publishes a value with one build's CLI through the node in dir, or deletes the name if that is "".
func (u *upgrade) write(program, dir, name, value string, flags ...string) {
	u.t.Helper()
	args := []string{"put", name, value, "--json"}
	if value == "" {
		args = []string{"delete", name, "--json"}
	}
	if said, status := u.with(program).answered(u.via(dir, append(args, flags...)...)); status != 0 {
		u.t.Fatalf("%s %q through %s: exit status %d: %s", program, args, dir, status, said)
	}
	u.want[name] = value
}

// read checks the value of a name, and returns the format of the answer.
func (u *upgrade) read(program, dir, name string, flags ...string) int {
	u.t.Helper()
	said, status := u.with(program).answered(u.via(dir, append([]string{"get", name, "--json"}, flags...)...))
	got := struct {
		Value   []byte
		Deleted bool
		Format  int
	}{Format: 1}
	want, wantStatus := u.want[name], 0
	if want == "" {
		wantStatus = 4
	}
	if json.Unmarshal([]byte(said), &got) != nil || status != wantStatus || string(got.Value) != want || got.Deleted != (want == "") {
		u.t.Fatalf("%s reads %s through %s: want %q, got exit status %d and %s", program, name, dir, want, status, said)
	}
	return got.Format
}

func (u *upgrade) checkRecords() {
	u.t.Log("every record, with both CLIs")
	dirs := slices.Sorted(maps.Keys(u.nodes))
	for i, name := range slices.Sorted(maps.Keys(u.want)) {
		for program, want := range map[string]int{u.released: 1, u.program: 2} {
			if got := u.read(program, dirs[i%len(dirs)], name); got != want {
				u.t.Errorf("%s reads %s in format %d, want %d", program, name, got, want)
			}
		}
	}

	u.t.Log("names keep their publishers, and their sequence numbers")
	u.run("keygen", "other.pem")
	for _, name := range []string{"updated", "deleted"} {
		for _, flags := range [][]string{{"--key", "other.pem"}, {"--sequence", "1"}} {
			if said, status := u.answered(append(u.via("node0", "put", name, "taken", "--json"), flags...)); status != 1 {
				u.t.Errorf("put %s %q: exit status %d: %s", name, flags, status, said)
			}
		}
		u.read(u.program, "node1", name)
	}

	u.t.Log("the released records are kept")
	copies := 0
	for _, dir := range dirs {
		var kept []byte
		u.eventually(func() (err error) {
			kept, err = os.ReadFile(u.path(dir, "records-v1.jsonl"))
			return err
		})
		if strings.Contains(string(kept), `"plain"`) {
			copies++
		}
	}
	if copies < 4 {
		u.t.Errorf("%d nodes kept a record that at least 4 had", copies)
	}
}

func (u *upgrade) checkReleasedCLI() {
	u.t.Log("the released CLI writes, and verifies what it saved")
	u.write(u.released, "node0", "late", "first", "--out", "receipt.json")
	u.write(u.released, "node1", "updated", "third")
	u.write(u.released, "node2", "revived", "", "--out", "deletion.json")
	u.read(u.released, "node3", "updated", "--out", "record.json")
	u.read(u.released, "node4", "revived", "--out", "absence.json")
	for file, name := range map[string]string{"receipt.json": "late", "deletion.json": "revived", "record.json": "updated", "absence.json": "revived"} {
		u.read(u.program, "node5", name)
		for _, program := range []string{u.released, u.program} {
			u.with(program).run("verify", file, "--name", name, "--trust", u.ttp.Trust)
		}
	}
}

// checkBarred runs a released node until it is told to upgrade. That build cannot be made to exit for it.
func (u *upgrade) checkBarred(dir string, flags ...string) {
	u.t.Helper()
	cmd := u.with(u.released).command(nodeArgs(u.ttp, dir, flags...)...)
	log, err := os.Create(u.path(dir + ".log"))
	check(u.t, err)
	cmd.Stderr = log
	check(u.t, errors.Join(cmd.Start(), log.Close()))
	defer (&daemon{cmd: cmd}).kill()
	u.eventually(func() error {
		said, err := os.ReadFile(log.Name())
		if err == nil && !strings.Contains(string(said), "upgrade Skipguard") {
			err = fmt.Errorf("the released node said only: %s", said)
		}
		return err
	})
	for _, m := range u.members(u.ttp) {
		known := slices.ContainsFunc(slices.Collect(maps.Values(u.nodes)), func(n *daemon) bool { return n.ID == m.ID })
		if !known && (m.State == "active" || len(m.Guards) > 0) {
			u.t.Errorf("the released node has a place: %+v", m)
		}
	}
}

func (u *upgrade) checkNoWayBack() {
	u.t.Log("the released build cannot join")
	u.checkBarred("stranger", "--invite", u.admin(u.ttp, "invite"))

	u.t.Log("the released build leaves upgraded folders alone")
	old := u.with(u.released)
	u.nodes["node0"].stop()
	u.unchanged("node0", func() { old.fails(2, "upgrade", nodeArgs(u.ttp, "node0")...) })
	u.resume("node0")
	u.ttp.stop()
	u.unchanged("ttp", func() {
		old.fails(2, "upgrade", "ttp", "serve", "--data", "ttp", "--listen", anyPort, "--admin-listen", anyPort)
	})
	u.restartTTP()
	u.admin(u.ttp, "shards", "--wait", "1m")
	u.read(u.program, "node0", "plain")
}
