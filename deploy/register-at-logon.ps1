# Starts wordloop whenever this user logs on to Windows, and again if it fails.
# docs/deploy.md has the steps.
param([string]$Config = (Join-Path $PSScriptRoot 'wordloop.toml'))
$ErrorActionPreference = 'Stop'

$root = Split-Path $PSScriptRoot -Parent
$python = Join-Path $root '.venv\Scripts\python.exe'
if (-not (Test-Path $python)) { throw 'Run "python deploy\run.py doctor" first. It builds the environment.' }
$settings = (Resolve-Path $Config).Path

$action = New-ScheduledTaskAction -Execute $python -WorkingDirectory $root `
    -Argument "-m wordloop_server serve --config `"$settings`""
$trigger = New-ScheduledTaskTrigger -AtLogOn -User "$env:USERDOMAIN\$env:USERNAME"
# A task's defaults would lower its priority, stop it on battery, and end it after three days.
$limits = New-ScheduledTaskSettingsSet -Priority 4 -AllowStartIfOnBatteries -DontStopIfGoingOnBatteries `
    -ExecutionTimeLimit ([TimeSpan]::Zero) -RestartCount 99 -RestartInterval (New-TimeSpan -Minutes 1)
Register-ScheduledTask -TaskName 'wordloop' -Action $action -Trigger $trigger -Settings $limits -Force
