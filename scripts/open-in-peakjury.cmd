@echo off
rem Drop a folder of runs or a Skyline document onto this file.
cd /d "%USERPROFILE%"
if "%~1" == "" (echo Drop a folder of runs or a Skyline document onto this file.) else peakjury open "%~1"
if "%~1" == "" (pause) else if errorlevel 1 pause
