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

// run runs a command in dir, or in the current directory if dir is "", and returns its standard
// output. It panics if the command fails or takes more than 15 minutes.
func run(dir string, args ...string) string { return runFor(0, dir, args...) }

// runFor is like run, for a command that must exit with the given status.
func runFor(status int, dir string, args ...string) string {
	ctx, cancel := context.WithTimeout(context.Background(), 15*time.Minute)
	defer cancel()
	// Let a shell change directory. With cmd.Dir, this process would be blocked in starting the
	// command for as long as the mount takes to answer.
	cmd := exec.CommandContext(ctx, "sh", append([]string{"-c", `cd "${0:-.}" && exec "$@"`, dir}, args...)...)
	cmd.Env = append(os.Environ(), "LC_ALL=C")
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if cmd.ProcessState.ExitCode() != status {
		log.Panicf("%q: %v, want status %d", args, err, status)
	}
	return string(out)
}

// A table collects the measurements for one printed table. Each cell gets a sample in every round.
type table struct {
	rows, columns []string                     // names, in the order of their first sample
	samples       map[[2]string][]float64      // by row and column
	answers       map[string][sha256.Size]byte // hashes of the expected answers, by question; see agree
}

func newTable() *table {
	return &table{samples: map[[2]string][]float64{}, answers: map[string][sha256.Size]byte{}}
}

// add records a sample in a cell, and creates the row and the column if they are new.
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

// time runs work, and records in a cell the seconds that it took.
func (t *table) time(row, column string, work func()) {
	t.add(row, column, timed(work))
}

// timed runs work and returns the seconds that it took.
func timed(work func()) float64 {
	start := time.Now()
	work()
	return time.Since(start).Seconds()
}

// timeWithPeak runs a command and returns its standard output. It records the command's time and
// peak memory in the row's columns "seconds" and "peak MiB".
func (t *table) timeWithPeak(row string, args ...string) string {
	return t.timeWithPeakFor(0, row, args...)
}

// timeWithPeakFor is like timeWithPeak, for a command that must exit with the given status.
func (t *table) timeWithPeakFor(status int, row string, args ...string) string {
	var out strings.Builder
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stdout, cmd.Stderr = &out, os.Stderr
	if err := t.runWithPeak(row, cmd); cmd.ProcessState.ExitCode() != status {
		log.Panicf("%q: %v, want status %d", args, err, status)
	}
	return out.String()
}

// runWithPeak runs cmd, and returns the error of its Wait. It records the command's time and peak
// memory in the row's columns "seconds" and "peak MiB".
func (t *table) runWithPeak(row string, cmd *exec.Cmd) (err error) {
	var peak float64
	t.time(row, "seconds", func() {
		check(cmd.Start())
		peak = peakMiB(fmt.Sprint("/proc/", cmd.Process.Pid), func() { err = cmd.Wait() })
	})
	t.add(row, "peak MiB", peak)
	return err
}

// ask is like time, but returns the seconds. It also checks with agree that work returns the same
// answer in every row of the column.
func (t *table) ask(row, column string, work func() string) float64 {
	return t.askAfter(row, column, 0, work)
}

// askAfter is like ask, for work that follows a step such as mounting. The sample includes the
// seconds that the step took.
func (t *table) askAfter(row, column string, step float64, work func() string) float64 {
	var answer string
	seconds := step + timed(func() { answer = work() })
	t.add(row, column, seconds)
	t.agree(row, column, answer)
	return seconds
}

// agree panics if answer is empty, or if it differs from the earlier answers to the same question.
// The order of the lines does not matter. row is used only in the message.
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

// print prints the median of each cell as a Markdown table, with unit in the top left corner. If
// there is a row named base, each figure in the other rows is followed by its ratio to the figure
// in that row, unless the ratio is 100 or more.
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

// rounded formats n with three significant digits, or as a whole number from 1,000 up, so that
// large figures have no exponent.
func rounded(n float64) string {
	if n >= 1000 {
		return fmt.Sprintf("%.0f", n)
	}
	return fmt.Sprintf("%.3g", n)
}
