package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/skipguard/skipguard/api/client"
)

// asAdmin returns the command line of an admin command.
func (w *network) asAdmin(args ...string) []string {
	return append(append([]string{"admin"}, args...), "--admin", w.ttp.URL, "--token-file", w.ttp.TokenFile)
}

func (w *network) awaitHealthy() {
	w.t.Helper()
	w.admin(w.ttp, "shards", "--wait", (patience / 2).String())
}

// newDirectory starts five nodes, which all hold the only shard, and gives the name "kept" a value.
func newDirectory(t *testing.T) *network {
	t.Helper()
	w := &network{machine: newMachine(t), nodes: map[string]*daemon{}}
	w.ttp = w.startTTP("ttp")
	w.grow("node0", "node1", "node2", "node3", "node4")
	w.awaitHealthy()
	w.run("keygen", "key.pem")
	w.run(w.via("node0", "put", "kept", "value")...)
	return w
}

func (w *network) grow(dirs ...string) {
	w.t.Helper()
	for _, dir := range dirs {
		w.nodes[dir] = w.startNode(w.ttp, dir)
	}
	for _, dir := range dirs {
		w.eventually(w.nodes[dir].ready)
	}
}

func (w *network) wantKept(dir string) {
	w.t.Helper()
	if got, status := w.answered(w.via(dir, "get", "kept")); got != "value" {
		w.t.Errorf("got %q and exit status %d", got, status)
	}
}

// awaitUnavailable waits until the only shard says that it lacks these nodes.
func (w *network) awaitUnavailable(down map[string]*daemon) {
	w.t.Helper()
	w.eventually(func() error {
		var list struct{ Shards []client.Shard }
		stdout, _, status := w.try(w.asAdmin("shards", "--json")...)
		check(w.t, json.Unmarshal([]byte(stdout), &list))
		for _, n := range down {
			if s := list.Shards[0]; status != 1 || s.State != client.ShardUnavailable || !slices.Contains(s.Missing, n.ID) {
				return fmt.Errorf("exit status %d: %s", status, stdout)
			}
		}
		return nil
	})
}

func TestLeaveKeepsTheRecords(t *testing.T) {
	t.Parallel()
	w := newDirectory(t)
	w.fails(2, "--timeout is negative", "leave", "--data", "node0", "--timeout", "-1s")

	t.Log("Two nodes are replaced, and their folders deleted.")
	for _, dir := range []string{"node0", "node1"} {
		n := w.take(dir)
		if stdout, stderr, status := w.try("leave", "--data", dir, "--json"); status != 0 || !strings.Contains(stdout, `"at_risk": []`) || strings.Contains(stderr, "warning") {
			t.Fatalf("exit status %d: %s%s", status, stdout, stderr)
		}
		n.exits(0, "has left")
		check(t, os.RemoveAll(w.path(dir)))
		if dir == "node0" {
			w.grow("new")
		}
	}
	w.wantKept("new")

	t.Log("Four are left.")
	w.fails(1, "--force", "leave", "--data", "node2")
	check(t, w.nodes["node2"].ready())
	w.run(w.via("node2", "put", "other", "value")...)
	w.fails(0, "records are at risk in 1 shard:\n  * is ", "leave", "--data", "node2", "--force")
	w.take("node2").exits(0, "has left")
}

func TestAShardWaitsForItsReplicasOrItsOperator(t *testing.T) {
	t.Parallel()
	w := newDirectory(t)
	down := map[string]*daemon{}
	killThree := func() {
		for _, dir := range []string{"node2", "node3", "node4"} {
			down[dir] = w.take(dir)
			down[dir].kill()
		}
		w.awaitUnavailable(down)
	}

	t.Log("Three replicas stop, and return.")
	killThree()
	if stdout, stderr, status := w.try(w.asAdmin("shards", "--wait", "1ms")...); status != 1 || !strings.Contains(stderr, "1 unavailable") ||
		!strings.Contains(stdout, "start these nodes") || !strings.Contains(stdout, "admin recover '*'") {
		t.Errorf("exit status %d: %s%s", status, stdout, stderr)
	}
	if _, metrics := fetchAnew(t, nil, http.MethodGet, w.ttp.URL+"/metrics", nil); !strings.Contains(metrics, `skipguard_shards{state="unavailable"} 1`) {
		t.Errorf("the metrics are\n%s", metrics)
	}
	if offered := w.run(append(append([]string{"__complete"}, w.asAdmin("recover")...), "")...); offered != "*\tunavailable\n:4" {
		t.Errorf("the shell is offered %q", offered)
	}
	w.fails(1, "--accept-loss", w.asAdmin("recover", "*")...)
	for dir, n := range down {
		w.restart(dir, n)
	}
	w.awaitHealthy()
	w.wantKept("node0")

	t.Log("They stop for good, and others join.")
	killThree()
	w.grow("new0", "new1", "new2")
	if _, stderr, status := w.try("leave", "--data", "node0", "--timeout", "1500ms"); status != 3 ||
		!strings.Contains(stderr, "Waiting for 1 shard:\n  * is unavailable") || !strings.Contains(stderr, "the time ran out") {
		t.Errorf("exit status %d: %s", status, stderr)
	}
	check(t, w.nodes["node0"].ready())
	w.admin(w.ttp, "recover", "*", "--accept-loss")
	w.awaitHealthy()
	w.wantKept("new0")
	const warning = "was recovered with loss at 2"
	w.fails(0, warning, w.via("new0", "get", "kept", "--out", "kept.json")...)
	w.fails(0, warning, "verify", "kept.json", "--trust", w.ttp.Trust, "--json")
	w.fails(0, warning, w.via("new0", "delete", "kept")...)
	w.fails(4, warning, w.via("new0", "get", "kept")...)
	if list, log := w.admin(w.ttp, "shards"), w.admin(w.ttp, "audit"); !strings.Contains(list, warning) || !strings.Contains(log, "shard-recovered") {
		t.Errorf("the shards and the audit log are\n%s\n%s", list, log)
	}
	w.run("leave", "--data", "node0")
}
