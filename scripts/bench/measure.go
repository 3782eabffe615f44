package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"
)

// run runs a command in dir, and returns its output.
func run(dir string, args ...string) string { return runFor(0, dir, args...) }

// runFor is run for a command that must end with the given status.
func runFor(status int, dir string, args ...string) string {
	ctx, cancel := context.WithTimeout(context.Background(), 15*time.Minute)
	defer cancel()
	// The shell changes directory, so that this process never waits on a mount.
	cmd := exec.CommandContext(ctx, "sh", append([]string{"-c", `cd "${0:-.}" && exec "$@"`, dir}, args...)...)
	cmd.Env = append(os.Environ(), "LC_ALL=C")
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if cmd.ProcessState.ExitCode() != status {
		log.Panicf("%q: %v, want status %d", args, err, status)
	}
	return string(out)
}

// A table collects samples by row and column.
type table struct {
	rows, columns []string
	samples       map[[2]string][]float64
	answers       map[string][sha256.Size]byte
}

func newTable() *table {
	return &table{samples: map[[2]string][]float64{}, answers: map[string][sha256.Size]byte{}}
}

func (t *table) add(row, column string, sample float64) {
	if !slices.Contains(t.rows, row) {
		t.rows = append(t.rows, row)
	}
	if !slices.Contains(t.columns, column) {
		t.columns = append(t.columns, column)
	}
	cell := [2]string{row, column}
	t.samples[cell] = append(t.samples[cell], sample)
}

// time adds and returns the seconds that work takes.
func (t *table) time(row, column string, work func()) float64 {
	seconds := timed(work)
	t.add(row, column, seconds)
	return seconds
}

func timed(work func()) float64 {
	start := time.Now()
	work()
	return time.Since(start).Seconds()
}

// timeWithPeak runs a command, adds its seconds and its peak memory, and returns its output.
func (t *table) timeWithPeak(row string, args ...string) string {
	return t.timeWithPeakFor(0, row, args...)
}

// timeWithPeakFor is timeWithPeak for a command that must end with the given status.
func (t *table) timeWithPeakFor(status int, row string, args ...string) string {
	var out strings.Builder
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stdout, cmd.Stderr = &out, os.Stderr
	var peak float64
	t.time(row, "seconds", func() {
		check(cmd.Start())
		peak = peakMiB(fmt.Sprint("/proc/", cmd.Process.Pid), func() {
			if err := cmd.Wait(); cmd.ProcessState.ExitCode() != status {
				log.Panicf("%q: %v, want status %d", args, err, status)
			}
		})
	})
	t.add(row, "peak MiB", peak)
	return out.String()
}

// ask is time for work whose answer must be the same in every row.
func (t *table) ask(row, column string, work func() string) float64 {
	var answer string
	seconds := t.time(row, column, func() { answer = work() })
	t.agree(row, column, answer)
	return seconds
}

// agree compares the lines of an answer, in any order, with the first given.
func (t *table) agree(row, question, answer string) {
	sum := sha256.Sum256([]byte(strings.Join(slices.Sorted(strings.Lines(answer)), "")))
	if first, ok := t.answers[question]; answer == "" || ok && first != sum {
		log.Panicf("%s gives a different answer to %s, or none: %.200q", row, question, answer)
	}
	t.answers[question] = sum
}

func (t *table) median(row, column string) float64 {
	sorted := slices.Sorted(slices.Values(t.samples[[2]string{row, column}]))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// print prints the medians. If there is a row named base, each is followed by its
// ratio to the one in that row.
func (t *table) print(unit, base string) {
	if len(t.rows) == 0 {
		return
	}
	fmt.Printf("\n| %s | %s |\n|%s\n", unit, strings.Join(t.columns, " | "), strings.Repeat(" --- |", len(t.columns)+1))
	for _, row := range t.rows {
		fmt.Printf("| %s |", row)
		for _, column := range t.columns {
			if len(t.samples[[2]string{row, column}]) > 0 {
				fmt.Print(" ", rounded(t.median(row, column)))
				if row != base && len(t.samples[[2]string{base, column}]) > 0 && t.median(row, column) < 100*t.median(base, column) {
					fmt.Printf(" (%.2f×)", t.median(row, column)/t.median(base, column))
				}
			}
			fmt.Print(" |")
		}
		fmt.Println()
	}
}

// rounded keeps three digits, and never uses an exponent.
func rounded(n float64) string {
	if n >= 1000 {
		return fmt.Sprintf("%.0f", n)
	}
	return fmt.Sprintf("%.3g", n)
}
